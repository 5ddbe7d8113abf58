//! Applications, which are orgs.

use std::collections::BTreeMap;

use actix_web::http::StatusCode;
use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::access::{Caller, Operator, Principal};
use cablegram_application::error::{AppError, AppResult, ErrorCode, Location, ValidationKind};
use cablegram_application::fairness::Owner;
use cablegram_application::use_cases::orgs::{self, OrgChanges};
use cablegram_core::id::OfOrg;
use cablegram_core::operator_scope::OperatorScope::OrgsManage;
use cablegram_store::keyset::Order;
use cablegram_store::orgs::Org;
use cablegram_web::{HttpResult, QueryString, path_text};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::fields::{check_rate, check_uid};
use super::pagination::{OrderQuery, PageQuery, Paging, SvixList};
use super::request::{in_application, once};
use crate::compat::timestamp::Timestamp;
use crate::http::{Auth, JsonBody, Routes, endpoint, nullable};

pub fn add_routes(routes: &mut Routes) {
    let errors = [ErrorCode::ExternalIdTaken, ErrorCode::OrgNotFound, ErrorCode::Overloaded];
    routes.add(endpoint!(svix_create_application).for_operators(OrgsManage).fails_with(&errors));
    routes.add(endpoint!(svix_list_applications).for_operators(OrgsManage));
    routes.add(in_application(endpoint!(svix_get_application), OrgsManage, &[]));
    routes.add(in_application(endpoint!(svix_put_application), OrgsManage, &errors));
    routes.add(in_application(endpoint!(svix_patch_application), OrgsManage, &errors));
    routes.add(in_application(endpoint!(svix_delete_application), OrgsManage, &[]));
}

/// `name` is required, except in a `PATCH`.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = SvixApplicationIn, examples(json!({"name": "Acme", "uid": "customer-43"})))]
pub struct ApplicationIn {
    name: Option<String>,
    #[serde(default, deserialize_with = "nullable")]
    #[schema(value_type = Option<String>)]
    uid: Option<Option<String>>,
    metadata: Option<BTreeMap<String, String>>,
    /// Kept and shown, but not enforced.
    #[serde(default, deserialize_with = "nullable")]
    #[schema(value_type = Option<u16>)]
    throttle_rate: Option<Option<u16>>,
    /// The older name of `throttleRate`.
    #[serde(default, deserialize_with = "nullable")]
    #[schema(value_type = Option<u16>)]
    rate_limit: Option<Option<u16>>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct CreateQuery {
    /// Returns the application that has the `uid` already, in place of a 409.
    #[serde(default)]
    get_if_exists: bool,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = SvixApplication)]
struct Application {
    id: String,
    uid: Option<String>,
    name: String,
    metadata: BTreeMap<String, String>,
    throttle_rate: Option<i32>,
    rate_limit: Option<i32>,
    created_at: Timestamp,
    updated_at: Timestamp,
}

impl ApplicationIn {
    fn into_patch(self) -> AppResult<OrgChanges> {
        let throttle_rate = self.throttle_rate.or(self.rate_limit);
        check_uid("uid", self.uid.as_ref().and_then(Option::as_deref), "app_")?;
        check_rate(throttle_rate)?;
        let Self { name, uid: external_id, metadata, .. } = self;
        Ok(OrgChanges { name, external_id, metadata, throttle_rate, ..OrgChanges::default() })
    }

    /// What is left out goes back to its default.
    fn into_replacement(self) -> AppResult<OrgChanges> {
        let given = self.into_patch()?;
        if given.name.is_none() {
            return Err(AppError::missing_field("name"));
        }
        Ok(OrgChanges {
            external_id: Some(given.external_id.flatten()),
            metadata: Some(given.metadata.unwrap_or_default()),
            throttle_rate: Some(given.throttle_rate.flatten()),
            ..given
        })
    }
}

impl From<Org> for Application {
    fn from(org: Org) -> Self {
        Self {
            id: org.imported_id.unwrap_or_else(|| org.id.to_string()),
            uid: org.external_id,
            name: org.name,
            metadata: org.metadata,
            throttle_rate: org.throttle_rate,
            rate_limit: org.throttle_rate,
            created_at: Timestamp::in_milliseconds(org.created_at),
            updated_at: Timestamp::in_milliseconds(org.updated_at.unwrap_or(org.created_at)),
        }
    }
}

/// The application in the path. If there is none, the one that the body describes is created.
pub async fn existing_or_inline(
    app: &App,
    principal: Principal,
    request: &HttpRequest,
    inline: Option<ApplicationIn>,
) -> AppResult<Caller> {
    let (operator, changes) = match (principal, inline) {
        (Principal::Org(caller), _) => return Ok(caller),
        (Principal::Operator(_), None) => return Err(ErrorCode::OrgNotFound.into()),
        (Principal::Operator(operator), Some(inline)) => (operator, inline.into_replacement()?),
    };
    if changes.external_id != Some(Some(path_text(request, "app_id"))) {
        let (location, message) = (Location::body_path("application.uid"), "Must equal the path's");
        return Err(AppError::invalid(location, ValidationKind::ValueError, message));
    }
    Ok(operator.acting_for(Box::pin(get_or_create(app, &operator, &changes)).await?.0.id))
}

async fn get_or_create(
    app: &App,
    operator: &Operator,
    changes: &OrgChanges,
) -> AppResult<(Org, StatusCode)> {
    let uid = changes.external_id.as_ref().and_then(Option::as_deref).unwrap_or_default();
    let mut existing = app.key_cache.find_customer(uid).await?;
    if existing.is_none() {
        match orgs::create(app, operator, changes).await {
            // Another request has just created it.
            Err(error) if error.code() == ErrorCode::ExternalIdTaken => {
                existing = app.key_cache.find_customer(uid).await?;
            }
            created => return Ok((created?, StatusCode::CREATED)),
        }
    }
    let caller = operator.acting_for(existing.ok_or(ErrorCode::ExternalIdTaken)?);
    // The look-up also finds an application by its id, which a `uid` must never reach.
    let org =
        Some(orgs::get(app, &caller).await?).filter(|it| it.external_id.as_deref() == Some(uid));
    Ok((org.ok_or(ErrorCode::ExternalIdTaken)?, StatusCode::OK))
}

/// Create an application
#[utoipa::path(
    post, path = "/api/v1/app", tag = "Svix", request_body = ApplicationIn, params(CreateQuery),
    responses(
        (status = 201, description = "The new application.", body = Application),
        (status = 200, description = "The application that has the `uid`.", body = Application),
    ),
)]
async fn svix_create_application(
    app: Data<App>,
    operator: Auth<Operator>,
    request: HttpRequest,
    query: QueryString,
    body: JsonBody,
) -> HttpResult<HttpResponse> {
    let (operator, changes) = (*operator, body.parse::<ApplicationIn>()?.into_replacement()?);
    if query.parse::<CreateQuery>()?.get_if_exists && changes.external_id != Some(None) {
        let (org, status) = get_or_create(&app, &operator, &changes).await?;
        return Ok(HttpResponse::build(status).json(Application::from(org)));
    }
    let create =
        async move |app: &App| Ok(orgs::create(app, &operator, &changes).await?.id.to_string());
    let id = once(&app, Owner::Operator, &request, create).await?;
    let caller = operator.acting_for(id.parse().map_err(AppError::internal)?);
    Ok(HttpResponse::Created().json(Application::from(orgs::get(&app, &caller).await?)))
}

/// List applications
#[utoipa::path(
    get, path = "/api/v1/app", tag = "Svix", params(PageQuery, OrderQuery),
    responses((status = 200, description = "A page, oldest first.", body = SvixList<Application>)),
)]
async fn svix_list_applications(
    app: Data<App>,
    operator: Auth<Operator>,
    query: QueryString,
) -> HttpResult<Json<SvixList<Application>>> {
    let paging = Paging::with_order(&query, Order::Ascending)?;
    let range = paging.range::<OfOrg>()?;
    let mut orgs = orgs::list_customers(&app, &operator, range, paging.rows_to_fetch()).await?;
    Ok(Json(paging.cut(&mut orgs, |org| org.id.to_string()).with(orgs.into_iter().map(Into::into))))
}

/// Get an application
#[utoipa::path(
    get, path = "/api/v1/app/{app_id}", tag = "Svix",
    responses((status = 200, description = "The application.", body = Application)),
)]
async fn svix_get_application(
    app: Data<App>,
    caller: Auth<Caller>,
) -> HttpResult<Json<Application>> {
    Ok(Json(orgs::get(&app, &caller).await?.into()))
}

/// Replace or create an application
#[utoipa::path(
    put, path = "/api/v1/app/{app_id}", tag = "Svix", request_body = ApplicationIn,
    responses(
        (status = 200, description = "The application as changed.", body = Application),
        (status = 201, description = "The new application.", body = Application),
    ),
)]
async fn svix_put_application(
    app: Data<App>,
    principal: Auth<Principal>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<HttpResponse> {
    let changes = body.parse::<ApplicationIn>()?.into_replacement()?;
    let is_named_by_uid = changes.external_id == Some(Some(path_text(&request, "app_id")));
    let caller = match *principal {
        Principal::Org(caller) => caller,
        Principal::Operator(operator) => match orgs::create(&app, &operator, &changes).await {
            // Another request has just created it.
            Err(error) if error.code() == ErrorCode::ExternalIdTaken && is_named_by_uid => {
                operator.acting_for(get_or_create(&app, &operator, &changes).await?.0.id)
            }
            created => return Ok(HttpResponse::Created().json(Application::from(created?))),
        },
    };
    Ok(HttpResponse::Ok().json(Application::from(orgs::update(&app, &caller, &changes).await?)))
}

/// Change an application
#[utoipa::path(
    patch, path = "/api/v1/app/{app_id}", tag = "Svix", request_body = ApplicationIn,
    responses((status = 200, description = "The application as changed.", body = Application)),
)]
async fn svix_patch_application(
    app: Data<App>,
    caller: Auth<Caller>,
    body: JsonBody,
) -> HttpResult<Json<Application>> {
    let changes = body.parse::<ApplicationIn>()?.into_patch()?;
    Ok(Json(orgs::update(&app, &caller, &changes).await?.into()))
}

/// Delete an application
///
/// This erases the org, with all its data.
#[utoipa::path(
    delete, path = "/api/v1/app/{app_id}", tag = "Svix",
    responses((status = 204, description = "The application is gone.")),
)]
async fn svix_delete_application(
    app: Data<App>,
    operator: Auth<Operator>,
    caller: Auth<Caller>,
) -> HttpResult<HttpResponse> {
    orgs::erase(&app, &operator, caller.org).await?;
    Ok(HttpResponse::NoContent().finish())
}
