//! Editing and listing formats, and choosing one for a webhook.

use cablegram_core::format::{Body, Definition, Format, FormatError, SVIX_NAME};
use cablegram_core::operator_scope::OperatorScope::CatalogManage;
use cablegram_core::scope::Scope;
use cablegram_core::signing::Secret;
use cablegram_store::Transaction;
use cablegram_store::formats::{self, NamedFormat, StoredFormat};
use serde_json::json;

use super::audit::{self, AuditAction};
use super::pagination::{Page, PageRequest};
use crate::access::{Caller, Operator, Principal};
use crate::app::App;
use crate::error::{AppError, AppResult, ErrorCode, Location, ValidationKind};
use crate::fairness::Owner;

const MAX_NAME_LENGTH: usize = 64;

/// Letter case does not matter. `None` if no format can have the name.
fn normalize(name: &str) -> Option<String> {
    let name = name.trim().to_ascii_lowercase();
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"._-".contains(&byte);
    let starts_well = name.starts_with(|first: char| first.is_ascii_alphanumeric());
    (starts_well && name.len() <= MAX_NAME_LENGTH && name.bytes().all(is_allowed)).then_some(name)
}

/// Adds the format, or replaces it. Webhooks that have it then get the new requests.
pub async fn put(
    app: &App,
    operator: &Operator,
    name: &str,
    definition: Definition,
) -> AppResult<StoredFormat> {
    operator.require(CatalogManage)?;
    let name = normalize(name).ok_or_else(|| {
        let message = "Must be 1 to 64 letters, digits and, after the first, the characters . _ -";
        AppError::invalid(Location::path("format"), ValidationKind::ValueError, message)
    })?;
    let format = Format::new(definition).map_err(|FormatError { path, message, .. }| {
        let location = path.iter().fold(Location::whole_body(), |at, key| at.then(key.as_str()));
        AppError::invalid(location, ValidationKind::ValueError, message)
    })?;
    let (store, definition) = (app.db.share_of(Owner::Operator), json!(format.definition()));

    let tx = store.begin().await?;
    let saved = formats::put(&tx, &name, &definition.to_string()).await?;
    let saved = saved.ok_or(ErrorCode::BuiltInFormat)?;
    audit::record(&tx, operator, AuditAction::FormatSaved, &name, definition).await?;
    tx.commit().await?;
    // If this is cut short, a dispatcher's chore finishes it.
    while formats::spread_change(&store).await? {}
    Ok(saved)
}

/// Needs no scope.
pub async fn get(app: &App, principal: &Principal, name: &str) -> AppResult<StoredFormat> {
    let name = normalize(name).ok_or(ErrorCode::FormatNotFound)?;
    let found = formats::find(&app.db.share_of(principal.owner()), &name).await?;
    Ok(found.ok_or(ErrorCode::FormatNotFound)?)
}

/// Needs no scope.
pub async fn list(
    app: &App,
    principal: &Principal,
    page: &PageRequest,
) -> AppResult<Page<StoredFormat>> {
    let (store, after) = (app.db.share_of(principal.owner()), page.position::<String>()?);
    let formats = formats::list(&store, after.as_deref(), page.rows_to_fetch()).await?;
    Ok(page.paginate(formats, |stored| stored.format.name.clone()))
}

/// For webhooks that are created from now on, in orgs with no default of their own.
pub async fn make_default(app: &App, operator: &Operator, name: &str) -> AppResult<StoredFormat> {
    operator.require(CatalogManage)?;
    let name = normalize(name).ok_or(ErrorCode::FormatNotFound)?;
    let tx = app.db.share_of(Owner::Operator).begin().await?;
    formats::make_default(&tx, &name).await?;
    let stored = formats::find(&tx, &name).await?.ok_or(ErrorCode::FormatNotFound)?;
    audit::record(&tx, operator, AuditAction::FormatMadeDefault, &name, json!({})).await?;
    tx.commit().await?;
    Ok(stored)
}

pub async fn delete(app: &App, operator: &Operator, name: &str) -> AppResult<()> {
    operator.require(CatalogManage)?;
    let NamedFormat { name, definition } = get(app, &operator.into(), name).await?.format;
    if definition.is_none() {
        return Err(ErrorCode::BuiltInFormat.into());
    }
    let tx = app.db.share_of(Owner::Operator).begin().await?;
    if !formats::delete_if_unused(&tx, &name).await? {
        return Err(ErrorCode::FormatInUse.into());
    }
    audit::record(&tx, operator, AuditAction::FormatDeleted, &name, json!({})).await?;
    Ok(tx.commit().await?)
}

/// `chosen`, or else the org's default.
async fn for_new_webhooks(
    app: &App,
    caller: &Caller,
    chosen: Option<&str>,
) -> AppResult<NamedFormat> {
    let store = app.db.share_of(caller.org);
    Ok(match chosen {
        Some(name) => formats::find(&store, name).await?.ok_or(ErrorCode::FormatNotFound)?.format,
        None => formats::default_for(&store, caller.org).await?,
    })
}

/// The one that new webhooks get, and then the others that the org's webhooks have.
pub async fn of_org(
    app: &App,
    caller: &Caller,
    chosen: Option<&str>,
) -> AppResult<Vec<NamedFormat>> {
    caller.require(Scope::WebhooksRead)?;
    let first = for_new_webhooks(app, caller, chosen).await?;
    let mut others = formats::used_by(&app.db.share_of(caller.org), caller.org).await?;
    others.retain(|format| format.name != first.name);
    Ok([vec![first], others].concat())
}

/// A secret that suits the format of a new webhook.
pub async fn generate_secret(
    app: &App,
    caller: &Caller,
    chosen: Option<&str>,
) -> AppResult<Secret> {
    let format = for_new_webhooks(app, caller, chosen).await?;
    Ok(format.parse(&app.settings.brand)?.generate_secret(None))
}

/// For a webhook whose receiver expects Svix's requests: the org's default if it is a variant of
/// those, as with other header names or another `User-Agent`.
pub async fn for_svix_receiver(app: &App, caller: &Caller) -> AppResult<String> {
    let default = formats::default_for(&app.db.share_of(caller.org), caller.org).await?;
    let format = default.parse(&app.settings.brand)?;
    let is_variant = format.has_standard_signature() && format.definition().body == Body::Raw;
    Ok(if is_variant { default.name } else { SVIX_NAME.to_owned() })
}

/// The format that the body's `field` names. It cannot be deleted until the transaction ends.
pub(super) async fn hold(tx: &Transaction, field: &str, name: &str) -> AppResult<NamedFormat> {
    let found = match normalize(name) {
        Some(name) => formats::hold(tx, &name).await?,
        None => None,
    };
    found.ok_or_else(|| {
        let name = &name[..name.floor_char_boundary(MAX_NAME_LENGTH)];
        AppError::bad_field(
            field,
            format!("There is no format {name:?}; GET /v1/formats lists them"),
        )
    })
}
