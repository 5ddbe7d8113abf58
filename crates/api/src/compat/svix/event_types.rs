//! Event types: the catalog.

use std::collections::BTreeMap;

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::access::{Access, Operator};
use cablegram_application::error::{AppError, AppResult, ErrorCode};
use cablegram_application::fairness::Owner;
use cablegram_application::use_cases::catalog::{self, EventTypeChanges, Expected};
use cablegram_core::operator_scope::OperatorScope::CatalogManage;
use cablegram_store::catalog::{self as stored, Shown};
use cablegram_store::keyset::Order;
use cablegram_web::{HttpResult, QueryString, path_text};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::{IntoParams, ToSchema};

use super::pagination::{OrderQuery, PageQuery, Paging, SvixList};
use super::request::once;
use crate::compat::timestamp::Timestamp;
use crate::http::{Auth, JsonBody, Routes, endpoint, nullable, raw_json};

pub fn add_routes(routes: &mut Routes) {
    let errors = [ErrorCode::EventTypeNotFound, ErrorCode::EventTypeExists];
    routes.add(endpoint!(svix_create_event_type).for_operators(CatalogManage).fails_with(&errors));
    for route in [endpoint!(svix_list_event_types), endpoint!(svix_get_event_type)] {
        routes.add(route.allows(Access::AnyOperatorKey).fails_with(&errors));
    }
    for route in [
        endpoint!(svix_put_event_type),
        endpoint!(svix_patch_event_type),
        endpoint!(svix_delete_event_type),
    ] {
        routes.add(route.for_operators(CatalogManage).fails_with(&errors));
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = SvixEventTypeIn, examples(json!({"name": "user.signup", "description": "A user signed up."})))]
struct EventTypeIn {
    /// Required in a `POST`, and otherwise ignored.
    name: Option<String>,
    description: Option<String>,
    /// A JSON Schema for each version. Only native publishes are checked, against the latest.
    #[serde(default, deserialize_with = "nullable")]
    #[schema(value_type = Option<Object>)]
    schemas: Option<Option<BTreeMap<String, Box<RawValue>>>>,
    archived: Option<bool>,
    deprecated: Option<bool>,
    /// A type with one is hidden from orgs.
    #[serde(default, deserialize_with = "nullable")]
    #[schema(value_type = Option<String>)]
    feature_flag: Option<Option<String>>,
    /// Its first item stands for `featureFlag`.
    #[serde(default, deserialize_with = "nullable")]
    #[schema(value_type = Option<Vec<String>>)]
    feature_flags: Option<Option<Vec<String>>>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct ListQuery {
    #[serde(default)]
    include_archived: bool,
    /// Includes the schemas.
    #[serde(default)]
    with_content: bool,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct DeleteQuery {
    /// Deletes the type, where the default is to archive it.
    #[serde(default)]
    expunge: bool,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = SvixEventType)]
struct EventType {
    name: String,
    description: String,
    #[schema(value_type = Option<Object>)]
    schemas: Option<Box<RawValue>>,
    archived: bool,
    deprecated: bool,
    feature_flag: Option<String>,
    created_at: Timestamp,
    updated_at: Timestamp,
}

impl EventTypeIn {
    fn into_patch(self) -> EventTypeChanges {
        let first_flag = self.feature_flags.map(|flags| flags?.into_iter().next());
        EventTypeChanges {
            description: self.description,
            schema_versions: self.schemas,
            archived: self.archived,
            deprecated: self.deprecated,
            feature_flag: first_flag
                .clone()
                .filter(Option::is_some)
                .or(self.feature_flag)
                .or(first_flag),
        }
    }

    /// What is left out goes back to its default.
    fn into_replacement(self) -> EventTypeChanges {
        let given = self.into_patch();
        EventTypeChanges {
            description: Some(given.description.unwrap_or_default()),
            schema_versions: Some(given.schema_versions.flatten()),
            archived: Some(given.archived.unwrap_or(false)),
            deprecated: Some(given.deprecated.unwrap_or(false)),
            feature_flag: Some(given.feature_flag.flatten()),
        }
    }
}

impl EventType {
    fn new(stored: stored::EventType, with_content: bool) -> AppResult<Self> {
        let only_version = || stored.schema.map(|schema| format!(r#"{{"1":{schema}}}"#));
        let schemas = stored.schema_versions.or_else(only_version).filter(|_| with_content);
        Ok(Self {
            name: stored.name,
            description: stored.description.unwrap_or_default(),
            schemas: schemas.map(raw_json).transpose()?,
            archived: stored.archived,
            deprecated: stored.deprecated,
            feature_flag: stored.feature_flag,
            created_at: Timestamp::in_milliseconds(stored.created_at),
            updated_at: Timestamp::in_milliseconds(stored.updated_at),
        })
    }
}

/// Create an event type
#[utoipa::path(
    post, path = "/api/v1/event-type", tag = "Svix", request_body = EventTypeIn,
    responses((status = 201, description = "The type, which may have been an archived one.", body = EventType)),
)]
async fn svix_create_event_type(
    app: Data<App>,
    operator: Auth<Operator>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<HttpResponse> {
    let (operator, mut given) = (*operator, body.parse::<EventTypeIn>()?);
    let (name, changes) = (
        given.name.take().ok_or_else(|| AppError::missing_field("name"))?,
        given.into_replacement(),
    );
    let create = async move |app: &App| {
        catalog::edit(app, &operator, &name, Expected::FreeOrArchived, changes).await.map(|_| name)
    };
    let name = once(&app, Owner::Operator, &request, create).await?;
    Ok(HttpResponse::Created()
        .json(EventType::new(catalog::get(&app, &operator, &name).await?, true)?))
}

/// List event types
#[utoipa::path(
    get, path = "/api/v1/event-type", tag = "Svix", params(PageQuery, OrderQuery, ListQuery),
    responses((status = 200, description = "A page, by name.", body = SvixList<EventType>)),
)]
async fn svix_list_event_types(
    app: Data<App>,
    operator: Auth<Operator>,
    query: QueryString,
) -> HttpResult<Json<SvixList<EventType>>> {
    let paging = Paging::with_order(&query, Order::Ascending)?;
    let ListQuery { include_archived, with_content } = query.parse()?;
    let shown = if include_archived { Shown::WithArchived } else { Shown::WithFlagged };
    let mut types =
        catalog::list_from(&app, &operator, shown, paging.position(), paging.rows_to_fetch())
            .await?;
    let page = paging.cut(&mut types, |event_type| event_type.name.clone());
    let types = types.into_iter().map(|it| EventType::new(it, with_content));
    Ok(Json(page.with(types.collect::<AppResult<Vec<_>>>()?)))
}

/// Get an event type
#[utoipa::path(
    get, path = "/api/v1/event-type/{event_type_name}", tag = "Svix",
    responses((status = 200, description = "The type.", body = EventType)),
)]
async fn svix_get_event_type(
    app: Data<App>,
    operator: Auth<Operator>,
    request: HttpRequest,
) -> HttpResult<Json<EventType>> {
    Ok(Json(EventType::new(catalog::get(&app, &operator, &name(&request)).await?, true)?))
}

/// Replace or create an event type
#[utoipa::path(
    put, path = "/api/v1/event-type/{event_type_name}", tag = "Svix", request_body = EventTypeIn,
    responses(
        (status = 200, description = "The type as changed.", body = EventType),
        (status = 201, description = "The new type.", body = EventType),
    ),
)]
async fn svix_put_event_type(
    app: Data<App>,
    operator: Auth<Operator>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<HttpResponse> {
    let changes = body.parse::<EventTypeIn>()?.into_replacement();
    let (saved, is_new) =
        catalog::edit(&app, &operator, &name(&request), Expected::Any, changes).await?;
    let mut response = if is_new { HttpResponse::Created() } else { HttpResponse::Ok() };
    Ok(response.json(EventType::new(saved, true)?))
}

/// Change an event type
#[utoipa::path(
    patch, path = "/api/v1/event-type/{event_type_name}", tag = "Svix", request_body = EventTypeIn,
    responses((status = 200, description = "The type as changed.", body = EventType)),
)]
async fn svix_patch_event_type(
    app: Data<App>,
    operator: Auth<Operator>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<Json<EventType>> {
    let changes = body.parse::<EventTypeIn>()?.into_patch();
    let (saved, _) =
        catalog::edit(&app, &operator, &name(&request), Expected::Existing, changes).await?;
    Ok(Json(EventType::new(saved, true)?))
}

/// Archive or delete an event type
#[utoipa::path(
    delete, path = "/api/v1/event-type/{event_type_name}", tag = "Svix", params(DeleteQuery),
    responses((status = 204, description = "Endpoints can no longer subscribe to it.")),
)]
async fn svix_delete_event_type(
    app: Data<App>,
    operator: Auth<Operator>,
    request: HttpRequest,
    query: QueryString,
) -> HttpResult<HttpResponse> {
    if query.parse::<DeleteQuery>()?.expunge {
        catalog::delete(&app, &operator, &name(&request)).await?;
    } else {
        let changes = EventTypeChanges { archived: Some(true), ..EventTypeChanges::default() };
        catalog::edit(&app, &operator, &name(&request), Expected::Existing, changes).await?;
    }
    Ok(HttpResponse::NoContent().finish())
}

fn name(request: &HttpRequest) -> String {
    path_text(request, "event_type_name")
}
