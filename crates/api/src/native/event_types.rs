//! `/v1/event-types`: the catalog.

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::access::{Access, Operator, Principal};
use cablegram_application::error::{AppResult, ErrorCode};
use cablegram_application::use_cases::catalog::{Absent, Definition};
use cablegram_application::{App, use_cases};
use cablegram_core::operator_scope::OperatorScope::CatalogManage;
use cablegram_store::catalog;
use cablegram_web::{HttpResult, QueryString, path_text};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::pagination::{List, PageQuery, large_list};
use crate::http::{Auth, Epoch, JsonBody, Routes, Warnings, endpoint, raw_json};

pub fn add_routes(routes: &mut Routes) {
    routes.add(
        endpoint!(list_event_types).allows(Access::AnyKey).fails_with(&[ErrorCode::Overloaded]),
    );
    routes.add(endpoint!(put_event_type).for_operators(CatalogManage));
    routes.add(endpoint!(patch_event_type).for_operators(CatalogManage));
    routes.add(
        endpoint!(delete_event_type)
            .for_operators(CatalogManage)
            .fails_with(&[ErrorCode::EventTypeNotFound, ErrorCode::ValidationError]),
    );
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({
    "description": "An invoice was paid in full.",
    "schema": {"type": "object", "required": ["invoice_id"]},
    "example": {"invoice_id": "inv_1042", "amount": 250},
})))]
struct EventTypeDefinition {
    description: Option<String>,
    /// A JSON Schema for `data`. A `$ref` may point only within it, and its patterns may use
    /// neither look-around nor back-references.
    #[schema(value_type = Option<Value>)]
    schema: Option<Box<RawValue>>,
    /// Data that satisfies the schema. The portal offers it as a test's payload.
    #[schema(value_type = Option<Object>)]
    example: Option<Box<RawValue>>,
}

#[derive(Serialize, ToSchema)]
struct EventType {
    #[schema(example = "Invoice.Paid")]
    name: String,
    #[schema(required, example = "An invoice was paid in full.")]
    description: Option<String>,
    #[schema(value_type = Option<Value>, required, example = json!({"required": ["invoice_id"]}))]
    schema: Option<Box<RawValue>>,
    #[schema(value_type = Option<Object>, required, example = json!({"invoice_id": "inv_1042"}))]
    example: Option<Box<RawValue>>,
    created_at: Epoch,
    updated_at: Epoch,
}

impl EventType {
    fn new(event_type: catalog::EventType) -> AppResult<Self> {
        Ok(Self {
            name: event_type.name,
            description: event_type.description,
            schema: event_type.schema.map(raw_json).transpose()?,
            example: event_type.example.map(raw_json).transpose()?,
            created_at: Epoch(event_type.created_at),
            updated_at: Epoch(event_type.updated_at),
        })
    }
}

/// List event types
#[utoipa::path(
    get, path = "/v1/event-types", tag = "Event types", params(PageQuery),
    responses((status = 200, description = "A page of types, by name.", body = List<EventType>)),
)]
async fn list_event_types(
    app: Data<App>,
    principal: Auth<Principal>,
    query: QueryString,
) -> HttpResult<HttpResponse> {
    let page = query.parse::<PageQuery>()?.into();
    let load = use_cases::catalog::list(&app, &principal, &page);
    large_list(&app, principal.owner(), load, EventType::new).await
}

/// Save an event type
///
/// Adds the type, or replaces its whole definition, with a warning for each field that this drops.
/// Names that start with `cablegram.` are reserved.
#[utoipa::path(
    put, path = "/v1/event-types/{name}", tag = "Event types", request_body = EventTypeDefinition,
    responses((status = 200, description = "The type as saved.", body = EventType)),
)]
async fn put_event_type(
    app: Data<App>,
    operator: Auth<Operator>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<Json<EventType>> {
    save(&app, &operator, &request, &body, Absent::Dropped).await
}

/// Save part of an event type
///
/// Adds the type, or changes it. A field that is absent or null stays as it is.
#[utoipa::path(
    patch, path = "/v1/event-types/{name}", tag = "Event types", request_body = EventTypeDefinition,
    responses((status = 200, description = "The type as saved.", body = EventType)),
)]
async fn patch_event_type(
    app: Data<App>,
    operator: Auth<Operator>,
    request: HttpRequest,
    body: JsonBody,
) -> HttpResult<Json<EventType>> {
    save(&app, &operator, &request, &body, Absent::Kept).await
}

async fn save(
    app: &App,
    operator: &Operator,
    request: &HttpRequest,
    body: &JsonBody,
    absent: Absent,
) -> HttpResult<Json<EventType>> {
    let EventTypeDefinition { description, schema, example } = body.parse()?;
    let definition = Definition {
        description: description.as_deref(),
        schema: schema.as_deref(),
        example: example.as_deref(),
    };
    let name = path_text(request, "name");
    let (saved, warnings) =
        use_cases::catalog::put(app, operator, &name, definition, absent).await?;
    Warnings::of(request).add(warnings);
    Ok(Json(EventType::new(saved)?))
}

/// Delete an event type
///
/// It can no longer be published or subscribed to. Its history stays.
#[utoipa::path(
    delete, path = "/v1/event-types/{name}", tag = "Event types",
    responses((status = 204, description = "The type is deleted.")),
)]
async fn delete_event_type(
    app: Data<App>,
    operator: Auth<Operator>,
    request: HttpRequest,
) -> HttpResult<HttpResponse> {
    use_cases::catalog::delete(&app, &operator, &path_text(&request, "name")).await?;
    Ok(HttpResponse::NoContent().finish())
}
