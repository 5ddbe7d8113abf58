//! Creating, changing and erasing orgs.

use std::net::IpAddr;

use cablegram_core::id::OrgId;
use cablegram_core::scope::{Scope, Scopes};
use cablegram_store::StoreError;
use cablegram_store::keys::NewKey;
use cablegram_store::orgs::{self, Org, OrgUpdate};
use ipnet::IpNet;
use serde_json::json;

use super::audit::{self, AuditAction};
use super::pagination::{Page, PageRequest};
use super::{keys, text};
use crate::access::{Actor, Caller, Operator, PlaintextKey};
use crate::app::App;
use crate::error::{AppError, AppResult, ErrorCode, Location, ValidationKind};
use crate::fairness::Owner;

/// `None` leaves a field as it is.
#[derive(Default)]
pub struct OrgChanges {
    pub name: Option<String>,
    pub external_id: Option<String>,
    pub api_ip_allowlist: Option<Vec<String>>,
    pub suspended: Option<bool>,
}

/// Creates an org, with a first key that has every scope.
pub async fn create(
    app: &App,
    operator: &Operator,
    name: &str,
    external_id: Option<&str>,
) -> AppResult<(Org, PlaintextKey)> {
    let name = text::parse_name("name", name)?;
    let external_id = external_id.map(|id| text::parse_name("external_id", id)).transpose()?;

    let tx = app.db.share_of(Owner::Operator).begin().await?;
    let org = orgs::insert(&tx, name, external_id).await.map_err(map_duplicate)?;
    let caller = operator.acting_for(org.id);
    let changes = json!({"name": name, "external_id": external_id});
    audit::record(&tx, &caller, AuditAction::OrgCreated, org.id, changes).await?;
    let first_key = NewKey { name: "First key", scopes: Scopes::ALL, expires_at: None };
    let (_, text) = keys::issue(&tx, &caller, &first_key).await?;
    tx.commit().await?;
    Ok((org, text))
}

pub async fn list(app: &App, _: &Operator, page: &PageRequest) -> AppResult<Page<Org>> {
    let orgs =
        orgs::list(&app.db.share_of(Owner::Operator), page.position()?, page.rows_to_fetch())
            .await?;
    Ok(page.paginate(orgs, |org| org.id))
}

pub async fn get(app: &App, caller: &Caller) -> AppResult<Org> {
    caller.require(Scope::KeysManage)?;
    Ok(orgs::find(&app.db.share_of(caller.org), caller.org).await?.ok_or(ErrorCode::OrgNotFound)?)
}

pub async fn update(app: &App, caller: &Caller, changes: OrgChanges) -> AppResult<Org> {
    caller.require(Scope::KeysManage)?;
    let OrgChanges { name, external_id, api_ip_allowlist, suspended } = changes;
    if (external_id.is_some() || suspended.is_some()) && caller.actor != Actor::Operator {
        let message = "Only the operator may set suspended or external_id.";
        return Err(AppError::new(ErrorCode::OperatorRequired, message));
    }
    if external_id.is_some() && caller.org == OrgId::OPERATOR {
        return Err(ErrorCode::BuiltInOrg.into());
    }
    let name = name.as_deref().map(|name| text::parse_name("name", name)).transpose()?;
    let external_id =
        external_id.as_deref().map(|id| text::parse_name("external_id", id)).transpose()?;
    let allowlist = api_ip_allowlist.as_deref().map(parse_allowlist).transpose()?;

    let update = OrgUpdate { name, external_id, api_ip_allowlist: allowlist.as_deref(), suspended };
    let tx = app.db.share_of(caller.org).begin().await?;
    let org = orgs::update(&tx, caller.org, &update).await.map_err(map_duplicate)?;
    let org = org.ok_or(ErrorCode::OrgNotFound)?;
    let changes = json!({
        "name": name, "external_id": external_id, "api_ip_allowlist": allowlist,
        "suspended": suspended,
    });
    audit::record(&tx, caller, AuditAction::OrgUpdated, org.id, changes).await?;
    app.versions.commit(tx).await?;
    Ok(org)
}

/// The org is gone at once; a dispatcher then deletes its data.
pub async fn erase(app: &App, operator: &Operator, org: OrgId) -> AppResult<()> {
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
        StoreError::Duplicate { .. } => ErrorCode::ExternalIdTaken.into(),
        error => error.into(),
    }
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
