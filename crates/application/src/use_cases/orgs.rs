//! Creating, changing and erasing orgs.

use std::net::IpAddr;

use cablegram_core::id::OrgId;
use cablegram_core::operator_scope::OperatorScope::OrgsManage;
use cablegram_core::scope::Scope;
use cablegram_platform::mail::Mailbox;
use cablegram_store::keys::NewKey;
use cablegram_store::keyset::IdRange;
use cablegram_store::metadata::Metadata;
use cablegram_store::orgs::{self, Org, OrgUpdate};
use cablegram_store::{StoreError, Transaction};
use ipnet::IpNet;
use serde_json::{Value, json};

use super::audit::{self, AuditAction};
use super::pagination::{Page, PageRequest};
use super::{formats, keys, labels, text};
use crate::access::{Caller, Operator, PlaintextKey};
use crate::app::App;
use crate::error::{AppError, AppResult, ErrorCode, Location, ValidationKind};
use crate::fairness::Owner;

/// `None` leaves a field as it is, and `Some(None)` clears it.
#[derive(Default)]
pub struct OrgChanges {
    pub name: Option<String>,
    pub external_id: Option<Option<String>>,
    pub api_ip_allowlist: Option<Vec<String>>,
    pub suspended: Option<bool>,
    pub metadata: Option<Metadata>,
    pub default_format: Option<Option<String>>,
    pub throttle_rate: Option<Option<u16>>,
    /// A blank one clears it too.
    pub contact_email: Option<Option<String>>,
    /// Only for an import.
    pub imported_id: Option<String>,
}

/// `changes` must hold a name.
pub async fn create(app: &App, operator: &Operator, changes: &OrgChanges) -> AppResult<Org> {
    let tx = app.db.share_of(Owner::Operator).begin().await?;
    let org = insert(&tx, operator, changes).await?;
    tx.commit().await?;
    Ok(org)
}

/// Like [`create`], with a first key that has every scope of the operator's own.
pub async fn create_with_key(
    app: &App,
    operator: &Operator,
    changes: &OrgChanges,
) -> AppResult<(Org, PlaintextKey)> {
    let tx = app.db.share_of(Owner::Operator).begin().await?;
    let org = insert(&tx, operator, changes).await?;
    let caller = operator.acting_for(org.id);
    let first_key = NewKey { name: "First key", scopes: caller.scopes, expires_at: None };
    let (_, text) = keys::issue(&tx, &caller, &first_key).await?;
    tx.commit().await?;
    Ok((org, text))
}

pub(super) async fn insert(
    tx: &Transaction,
    operator: &Operator,
    changes: &OrgChanges,
) -> AppResult<Org> {
    operator.require(OrgsManage)?;
    let name = text::parse_name("name", changes.name.as_deref().unwrap_or_default())?;
    let external_id = changes.external_id()?.flatten();
    let mut org = orgs::insert(tx, name, external_id).await.map_err(map_duplicate)?;
    check_named_by_external_id(tx, &org).await?;
    let mut audited = json!({"name": name, "external_id": external_id});
    let OrgChanges { metadata, default_format, throttle_rate, imported_id, .. } = changes;
    if metadata.as_ref().is_some_and(|metadata| !metadata.is_empty())
        || default_format.is_some()
        || throttle_rate.flatten().is_some()
        || imported_id.is_some()
        || changes.contact_email.is_some()
    {
        (org, audited) = apply(tx, org.id, changes, true).await?;
    }
    let caller = operator.acting_for(org.id);
    audit::record(tx, &caller, AuditAction::OrgCreated, org.id, audited).await?;
    Ok(org)
}

pub async fn list(app: &App, operator: &Operator, page: &PageRequest) -> AppResult<Page<Org>> {
    operator.require(OrgsManage)?;
    let orgs =
        orgs::list(&app.db.share_of(Owner::Operator), page.position()?, page.rows_to_fetch())
            .await?;
    Ok(page.paginate(orgs, |org| org.id))
}

/// Without the built-in org.
pub async fn list_customers(
    app: &App,
    operator: &Operator,
    range: IdRange,
    limit: i64,
) -> AppResult<Vec<Org>> {
    operator.require(OrgsManage)?;
    Ok(orgs::list_customers(&app.db.share_of(Owner::Operator), range, limit).await?)
}

pub async fn get(app: &App, caller: &Caller) -> AppResult<Org> {
    caller.require_org_settings()?;
    Ok(orgs::find(&app.db.share_of(caller.org), caller.org).await?.ok_or(ErrorCode::OrgNotFound)?)
}

pub async fn update(app: &App, caller: &Caller, changes: &OrgChanges) -> AppResult<Org> {
    caller.require_org_settings()?;
    let OrgChanges { external_id, suspended, metadata, .. } = changes;
    if external_id.is_some() || suspended.is_some() || metadata.is_some() {
        let message = "Only the operator may set suspended, external_id or metadata.";
        let refusal = |_| AppError::new(ErrorCode::OperatorRequired, message);
        caller.as_operator().map_err(refusal)?.require(OrgsManage)?;
    }
    if external_id.is_some() && caller.org == OrgId::OPERATOR {
        return Err(ErrorCode::BuiltInOrg.into());
    }
    save(app, caller, changes).await
}

/// For the portal, where whoever looks after the webhooks chooses who hears about them.
pub async fn set_contact_email(app: &App, caller: &Caller, address: &str) -> AppResult<Org> {
    caller.require(Scope::WebhooksWrite)?;
    let contact_email = Some(Some(address.to_owned()));
    save(app, caller, &OrgChanges { contact_email, ..OrgChanges::default() }).await
}

async fn save(app: &App, caller: &Caller, changes: &OrgChanges) -> AppResult<Org> {
    let tx = app.db.share_of(caller.org).begin().await?;
    let (org, audited) = apply(&tx, caller.org, changes, false).await?;
    audit::record(&tx, caller, AuditAction::OrgUpdated, org.id, audited).await?;
    app.versions.commit(tx).await?;
    Ok(org)
}

/// Validates and stores the changes. Returns them too, for the audit log. `is_initial` keeps the org
/// from counting as edited.
pub(super) async fn apply(
    tx: &Transaction,
    org: OrgId,
    changes: &OrgChanges,
    is_initial: bool,
) -> AppResult<(Org, Value)> {
    let allowlist = changes.api_ip_allowlist.as_deref().map(parse_allowlist).transpose()?;
    changes.metadata.iter().try_for_each(labels::check_metadata)?;
    let default_format = match &changes.default_format {
        Some(Some(name)) => Some(Some(formats::hold(tx, "default_format", name).await?.name)),
        cleared_or_kept => cleared_or_kept.clone(),
    };
    let imported_id = changes.imported_id.as_deref();
    let contact_email = changes.contact_email.as_ref().map(Option::as_deref);
    let contact_email = contact_email.map(|it| parse_email(it.unwrap_or_default())).transpose()?;
    let update = OrgUpdate {
        name: changes.name.as_deref().map(|name| text::parse_name("name", name)).transpose()?,
        external_id: changes.external_id()?,
        api_ip_allowlist: allowlist.as_deref(),
        suspended: changes.suspended,
        imported_id: imported_id.map(|id| labels::parse_id("imported_id", id)).transpose()?,
        metadata: changes.metadata.as_ref(),
        default_format: default_format.as_ref().map(Option::as_deref),
        throttle_rate: changes.throttle_rate.map(|rate| rate.map(i32::from)),
        contact_email: contact_email.as_ref().map(Option::as_deref),
        is_initial,
    };
    let org = orgs::update(tx, org, &update).await.map_err(map_duplicate)?;
    let org = org.ok_or(ErrorCode::OrgNotFound)?;
    if update.external_id.is_some() {
        check_named_by_external_id(tx, &org).await?;
    }
    let audited = json!({
        "name": update.name, "api_ip_allowlist": allowlist, "suspended": update.suspended,
        "external_id": update.external_id.map(Option::unwrap_or_default),
        "default_format": update.default_format.map(Option::unwrap_or_default),
        "imported_id": update.imported_id, "metadata": update.metadata,
        "contact_email": update.contact_email.map(Option::unwrap_or_default),
    });
    Ok((org, audited))
}

/// An id wins over an `external_id`, so calls that are meant for this org would reach the other.
async fn check_named_by_external_id(tx: &Transaction, org: &Org) -> AppResult<()> {
    let Some(name) = &org.external_id else { return Ok(()) };
    if orgs::resolve(tx, name).await? != Some(org.id) {
        return Err(AppError::new(ErrorCode::ExternalIdTaken, "This is the id of another org."));
    }
    Ok(())
}

impl OrgChanges {
    fn external_id(&self) -> AppResult<Option<Option<&str>>> {
        let Some(change) = &self.external_id else { return Ok(None) };
        change.as_deref().map(|id| labels::parse_id("external_id", id)).transpose().map(Some)
    }
}

/// The org is gone at once; a dispatcher then deletes its data.
pub async fn erase(app: &App, operator: &Operator, org: OrgId) -> AppResult<()> {
    operator.require(OrgsManage)?;
    if org == OrgId::OPERATOR {
        return Err(ErrorCode::BuiltInOrg.into());
    }
    let tx = app.db.share_of(Owner::Operator).begin().await?;
    if !orgs::begin_erasing(&tx, org).await? {
        return Err(ErrorCode::OrgNotFound.into());
    }
    // The entry belongs to no org, so that it survives the erasure.
    audit::record(&tx, operator, AuditAction::OrgErased, org, json!({})).await?;
    app.versions.commit(tx).await
}

fn map_duplicate(error: StoreError) -> AppError {
    match error {
        StoreError::Duplicate { .. } => {
            AppError::new(ErrorCode::ExternalIdTaken, "Another org has this external_id.")
        }
        error => error.into(),
    }
}

/// `None` if it is blank.
fn parse_email(text: &str) -> AppResult<Option<String>> {
    if text.trim().is_empty() {
        return Ok(None);
    }
    let mailbox =
        Mailbox::parse(text).map_err(|error| AppError::bad_field("contact_email", error))?;
    // The mail server would take a name with no dot for one of its own.
    if !mailbox.address.domain().contains('.') {
        return Err(AppError::bad_field("contact_email", "Needs a full domain, like example.com"));
    }
    Ok(Some(mailbox.address.to_string()))
}

fn parse_allowlist(entries: &[String]) -> AppResult<Vec<IpNet>> {
    let parse = |(index, entry): (usize, &String)| {
        parse_subnet(entry.trim()).ok_or_else(|| {
            let message = "Expected an IP address, or a CIDR like 203.0.113.0/24";
            let location = Location::body("api_ip_allowlist").then(index);
            AppError::invalid(location, ValidationKind::ValueError, message)
        })
    };
    entries.iter().enumerate().map(parse).collect()
}

fn parse_subnet(text: &str) -> Option<IpNet> {
    let subnet = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from)).ok()?.trunc();
    // Clients' addresses are compared in their IPv4 form, so a mapped range must be in it too.
    match subnet.addr().to_canonical() {
        address if address == subnet.addr() => Some(subnet),
        address => IpNet::new(address, subnet.prefix_len().checked_sub(96)?).ok(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_allowlist_is_read_as_people_type_it() {
        let typed = [" 198.51.100.7 ", "203.0.113.42/24", "2001:DB8::1", "::ffff:192.0.2.0/120"];
        assert_eq!(
            json!(parse_allowlist(&typed.map(String::from)).unwrap()),
            json!(["198.51.100.7/32", "203.0.113.0/24", "2001:db8::1/128", "192.0.2.0/24"])
        );
    }

    #[test]
    fn a_bad_entry_is_named_by_its_index() {
        let error = parse_allowlist(&["::/0".into(), "not-a-cidr".into()]).unwrap_err();
        assert_eq!(error.invalid_field().unwrap().0.to_string(), "api_ip_allowlist[1]");
    }
}
