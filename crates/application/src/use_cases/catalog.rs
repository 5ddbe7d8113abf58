//! Editing and listing the catalog of event types.

use std::collections::BTreeMap;

use cablegram_core::event::RESERVED_PREFIX;
use cablegram_core::operator_scope::OperatorScope::CatalogManage;
use cablegram_core::status::NoticeKind;
use cablegram_store::Transaction;
use cablegram_store::catalog::{self, EventType, Shown};
use cablegram_store::keyset::Order;
use serde_json::json;
use serde_json::value::RawValue;

use super::audit::{self, AuditAction};
use super::pagination::{Page, PageRequest};
use super::{publishing, text};
use crate::access::{Caller, Operator, Principal};
use crate::app::App;
use crate::catalog::{Schema, is_valid_name};
use crate::error::{AppError, AppResult, ErrorCode, Location, ValidationKind};
use crate::fairness::Owner;
use crate::warning::Warning;

pub struct Definition<'a> {
    pub description: Option<&'a str>,
    pub schema: Option<&'a RawValue>,
    pub example: Option<&'a RawValue>,
}

/// What becomes of a field that a [`Definition`] leaves out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Absent {
    Dropped,
    Kept,
}

/// Adds the type, or changes it. Returns it with a warning for each field that it has lost.
pub async fn put(
    app: &App,
    operator: &Operator,
    name: &str,
    given: Definition<'_>,
    absent: Absent,
) -> AppResult<(EventType, Vec<Warning>)> {
    operator.require(CatalogManage)?;
    check_name(name)?;
    let tx = app.db.share_of(Owner::Operator).begin().await?;
    let current = catalog::lock(&tx, name).await?;
    let current = current.as_ref().map(EventType::definition).unwrap_or_default();

    let mut warnings = Vec::new();
    let [description, schema, example] = [
        ("description", given.description, current.description),
        ("schema", given.schema.map(RawValue::get), current.schema),
        ("example", given.example.map(RawValue::get), current.example),
    ]
    .map(|(field, given, current)| match (given, current) {
        (None, Some(current)) if absent == Absent::Dropped => {
            warnings.push(Warning::FieldDropped(field, current.to_owned()));
            None
        }
        _ => given.or(current),
    });
    let parse =
        |json: Option<_>| json.map(serde_json::from_str).transpose().map_err(AppError::internal);
    Definition { description, schema: parse(schema)?, example: parse(example)? }.check()?;

    let definition = catalog::Definition {
        description,
        schema,
        example,
        schema_versions: current
            .schema_versions
            .filter(|_| absent == Absent::Kept && given.schema.is_none()),
        archived: false,
        ..current
    };
    Ok((save(app, tx, operator, name, &definition).await?, warnings))
}

/// `None` leaves a field as it is, and `Some(None)` clears it.
#[derive(Default)]
pub struct EventTypeChanges {
    pub description: Option<String>,
    /// A schema for each version. The latest becomes the type's own, if it is usable.
    pub schema_versions: Option<Option<BTreeMap<String, Box<RawValue>>>>,
    pub archived: Option<bool>,
    pub deprecated: Option<bool>,
    pub feature_flag: Option<Option<String>>,
}

/// What [`edit`] requires of the name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Expected {
    FreeOrArchived,
    Existing,
    Any,
}

/// Returns the type, and whether it is new.
pub async fn edit(
    app: &App,
    operator: &Operator,
    name: &str,
    expected: Expected,
    changes: EventTypeChanges,
) -> AppResult<(EventType, bool)> {
    operator.require(CatalogManage)?;
    if expected == Expected::Existing && !is_valid_name(name) {
        return Err(ErrorCode::EventTypeNotFound.into());
    }
    check_name(name)?;
    text::check_text("description", changes.description.as_deref().unwrap_or_default())?;
    let flag = changes.feature_flag.as_ref().map(Option::as_deref);
    text::check_short_text("feature_flag", flag.flatten().unwrap_or_default())?;
    let versions = changes.schema_versions.as_ref().map(Option::as_ref);
    let latest = versions.flatten().and_then(latest_usable);
    let versions_json = versions.flatten().map(serde_json::to_string).transpose();
    let versions_json = versions_json.map_err(AppError::internal)?;

    let tx = app.db.share_of(Owner::Operator).begin().await?;
    let current = catalog::lock(&tx, name).await?;
    match (expected, &current) {
        (Expected::Existing, None) => return Err(ErrorCode::EventTypeNotFound.into()),
        (Expected::FreeOrArchived, Some(current)) if !current.archived => {
            return Err(ErrorCode::EventTypeExists.into());
        }
        _ => {}
    }
    let mut definition = current.as_ref().map(EventType::definition).unwrap_or_default();
    definition.description = changes.description.as_deref().or(definition.description);
    definition.archived = changes.archived.unwrap_or(definition.archived);
    definition.deprecated = changes.deprecated.unwrap_or(definition.deprecated);
    definition.feature_flag = flag.unwrap_or(definition.feature_flag);
    if versions.is_some() {
        definition.schema_versions = versions_json.as_deref();
        definition.schema = latest.as_ref().and_then(|it| it.schema).map(RawValue::get);
        definition.example = latest.as_ref().and_then(|it| it.example).map(RawValue::get);
    }
    Ok((save(app, tx, operator, name, &definition).await?, current.is_none()))
}

/// The latest version with its first example, less whatever [`put`] would refuse.
fn latest_usable(versions: &BTreeMap<String, Box<RawValue>>) -> Option<Definition<'_>> {
    let (_, schema) = versions.iter().max_by_key(|(version, _)| version.parse::<u64>().ok())?;
    let candidates = [first_example(schema.get()), None].map(|example| Definition {
        description: None,
        schema: Some(schema),
        example,
    });
    candidates.into_iter().find(|definition| definition.check().is_ok())
}

/// The first of a JSON Schema's `examples`.
pub fn first_example(schema: &str) -> Option<&RawValue> {
    let keywords: BTreeMap<String, &RawValue> = serde_json::from_str(schema).ok()?;
    serde_json::from_str::<Vec<_>>(keywords.get("examples")?.get()).ok()?.first().copied()
}

async fn save(
    app: &App,
    tx: Transaction,
    operator: &Operator,
    name: &str,
    definition: &catalog::Definition<'_>,
) -> AppResult<EventType> {
    let event_type = catalog::put(&tx, name, definition).await?;
    let changes = json!({
        "description": definition.description, "has_schema": definition.schema.is_some(),
        "archived": definition.archived.then_some(true),
    });
    audit::record(&tx, operator, AuditAction::EventTypeSaved, name, changes).await?;
    app.versions.commit(tx).await?;
    Ok(event_type)
}

/// The type can no longer be published or subscribed to. History and subscriptions stay.
pub async fn delete(app: &App, operator: &Operator, name: &str) -> AppResult<()> {
    operator.require(CatalogManage)?;
    reject_reserved(name)?;
    let tx = app.db.share_of(Owner::Operator).begin().await?;
    if !is_valid_name(name) || !catalog::delete(&tx, name).await? {
        return Err(ErrorCode::EventTypeNotFound.into());
    }
    audit::record(&tx, operator, AuditAction::EventTypeDeleted, name, json!({})).await?;
    app.versions.commit(tx).await
}

/// Needs no scope. An org is not shown the types that have a feature flag.
pub async fn list(
    app: &App,
    principal: &Principal,
    page: &PageRequest,
) -> AppResult<Page<EventType>> {
    let shown = match principal {
        Principal::Operator(_) => Shown::WithFlagged,
        Principal::Org(_) => Shown::ToOrgs,
    };
    let (store, after) = (app.db.share_of(principal.owner()), page.position::<String>()?);
    let types =
        catalog::list(&store, shown, Order::Ascending, after.as_deref(), page.rows_to_fetch())
            .await?;
    Ok(page.paginate(types, |event_type| event_type.name.clone()))
}

/// What an org is shown, with the notices last. It has no schemas, and examples only if asked for.
pub async fn outline(app: &App, caller: &Caller, with_examples: bool) -> AppResult<Vec<EventType>> {
    let mut types = catalog::outlines(&app.db.share_of(caller.org), with_examples).await?;
    types.sort_by_key(|event_type| event_type.name.starts_with(RESERVED_PREFIX));
    Ok(types)
}

/// Some of the [`outline`], whole.
pub async fn details(app: &App, caller: &Caller, names: &[String]) -> AppResult<Vec<EventType>> {
    Ok(catalog::find_shown(&app.db.share_of(caller.org), names).await?)
}

/// By name, in either direction, and without the notices.
pub async fn list_from(
    app: &App,
    _: &Operator,
    shown: Shown,
    (order, past): (Order, Option<&str>),
    limit: i64,
) -> AppResult<Vec<EventType>> {
    let (store, with_notices) =
        (app.db.share_of(Owner::Operator), limit + NoticeKind::ALL.len() as i64);
    let mut types = catalog::list(&store, shown, order, past, with_notices).await?;
    types.retain(|event_type| !event_type.name.starts_with(RESERVED_PREFIX));
    types.truncate(limit as usize);
    Ok(types)
}

/// Finds an archived type too.
pub async fn get(app: &App, _: &Operator, name: &str) -> AppResult<EventType> {
    if !is_valid_name(name) {
        return Err(ErrorCode::EventTypeNotFound.into());
    }
    let found = catalog::find(&app.db.share_of(Owner::Operator), name).await?;
    Ok(found.ok_or(ErrorCode::EventTypeNotFound)?)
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

fn check_name(name: &str) -> AppResult<()> {
    if !is_valid_name(name) {
        return Err(bad_name("Must be 1 to 255 letters, digits and the characters . _ : -"));
    }
    reject_reserved(name)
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
