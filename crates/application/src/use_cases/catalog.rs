//! Editing and listing the catalog of event types.

use cablegram_core::event::RESERVED_PREFIX;
use cablegram_store::catalog::{self, EventType};
use serde_json::json;
use serde_json::value::RawValue;

use super::audit::{self, AuditAction};
use super::pagination::{Page, PageRequest};
use super::{publishing, text};
use crate::access::{Operator, Principal};
use crate::app::App;
use crate::catalog::{Schema, is_valid_name};
use crate::error::{AppError, AppResult, ErrorCode, Location, ValidationKind};
use crate::fairness::Owner;

pub struct Definition<'a> {
    pub description: Option<&'a str>,
    pub schema: Option<&'a RawValue>,
    pub example: Option<&'a RawValue>,
}

/// Adds the type, or replaces its whole definition.
pub async fn put(
    app: &App,
    operator: &Operator,
    name: &str,
    definition: Definition<'_>,
) -> AppResult<EventType> {
    if !is_valid_name(name) {
        return Err(bad_name("Must be 1 to 255 letters, digits and the characters . _ : -"));
    }
    reject_reserved(name)?;
    definition.check()?;
    let Definition { description, schema, example } = definition;
    let (schema, example) = (schema.map(RawValue::get), example.map(RawValue::get));

    let tx = app.db.share_of(Owner::Operator).begin().await?;
    let event_type =
        catalog::put(&tx, name, &catalog::Definition { description, schema, example }).await?;
    let changes = json!({"description": description, "has_schema": schema.is_some()});
    audit::record(&tx, operator, AuditAction::EventTypeSaved, name, changes).await?;
    app.versions.commit(tx).await?;
    Ok(event_type)
}

/// The type can no longer be published or subscribed to. History and subscriptions stay.
pub async fn delete(app: &App, operator: &Operator, name: &str) -> AppResult<()> {
    reject_reserved(name)?;
    let tx = app.db.share_of(Owner::Operator).begin().await?;
    if !is_valid_name(name) || !catalog::delete(&tx, name).await? {
        return Err(ErrorCode::EventTypeNotFound.into());
    }
    audit::record(&tx, operator, AuditAction::EventTypeDeleted, name, json!({})).await?;
    app.versions.commit(tx).await
}

/// Needs no scope.
pub async fn list(
    app: &App,
    principal: &Principal,
    page: &PageRequest,
) -> AppResult<Page<EventType>> {
    let after: Option<String> = page.position()?;
    let types =
        catalog::list(&app.db.share_of(principal.owner()), after.as_deref(), page.rows_to_fetch())
            .await?;
    Ok(page.paginate(types, |event_type| event_type.name.clone()))
}

impl Definition<'_> {
    fn check(&self) -> AppResult<()> {
        text::check_text("description", self.description.unwrap_or_default())?;
        let schema = self.schema.map(|schema| Schema::compile(schema.get())).transpose();
        let schema = schema.map_err(|error| AppError::bad_field("schema", error))?;
        let example =
            self.example.map(|json| publishing::parse_payload("example", json)).transpose()?;
        match (schema, example) {
            (Some(schema), Some(example)) => schema.check("example", &example),
            _ => Ok(()),
        }
    }
}

fn reject_reserved(name: &str) -> AppResult<()> {
    if name.starts_with(RESERVED_PREFIX) {
        return Err(bad_name("Names that start with cablegram. are reserved"));
    }
    Ok(())
}

fn bad_name(message: &str) -> AppError {
    AppError::invalid(Location::path("name"), ValidationKind::ValueError, message)
}
