//! `/v1/event-types`: the catalog.

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_store::catalog;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::lists::{List, PageQuery};
use super::raw_json::raw_json;
use crate::access::{Access, Operator};
use crate::actions::{self, catalog::Definition};
use crate::app::App;
use crate::error::{ApiResult, Code};
use crate::http::{Epoch, JsonBody, QueryString, Routes, endpoint, path_text};

pub fn add_routes(routes: &mut Routes) {
    routes.add(endpoint!(list_event_types).open_to(Access::AnyKey));
    routes.add(endpoint!(put_event_type).open_to(Access::Operator));
    routes.add(
        endpoint!(delete_event_type)
            .open_to(Access::Operator)
            .fails_with(&[Code::EventTypeNotFound, Code::ValidationError]),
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
    fn new(event_type: catalog::EventType) -> ApiResult<Self> {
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
async fn list_event_types(app: Data<App>, query: QueryString) -> ApiResult<Json<List<EventType>>> {
    let page = actions::catalog::list(&app, &query.parse::<PageQuery>()?.into()).await?;
    let data = page.items.into_iter().map(EventType::new).collect::<ApiResult<_>>()?;
    Ok(Json(List { data, next_cursor: page.next_cursor }))
}

/// Save an event type
///
/// Adds the type, or replaces its whole definition. Names that start with `cablegram.` are reserved.
#[utoipa::path(
    put, path = "/v1/event-types/{name}", tag = "Event types", request_body = EventTypeDefinition,
    responses((status = 200, description = "The type as saved.", body = EventType)),
)]
async fn put_event_type(
    app: Data<App>,
    operator: Operator,
    request: HttpRequest,
    body: JsonBody,
) -> ApiResult<Json<EventType>> {
    let EventTypeDefinition { description, schema, example } = body.parse()?;
    let definition = Definition {
        description: description.as_deref(),
        schema: schema.as_deref(),
        example: example.as_deref(),
    };
    let name = path_text(&request, "name");
    EventType::new(actions::catalog::put(&app, &operator, &name, definition).await?).map(Json)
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
    operator: Operator,
    request: HttpRequest,
) -> ApiResult<HttpResponse> {
    actions::catalog::delete(&app, &operator, &path_text(&request, "name")).await?;
    Ok(HttpResponse::NoContent().finish())
}
