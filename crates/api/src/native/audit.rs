//! `/v1/system_audit_log`.

use std::net::IpAddr;

use actix_web::HttpResponse;
use actix_web::web::Data;
use cablegram_application::access::{Access, Principal};
use cablegram_application::error::ErrorCode;
use cablegram_application::{App, use_cases};
use cablegram_core::id::{AuditId, OrgId};
use cablegram_core::scope::Scope;
use cablegram_store::audit;
use cablegram_web::{HttpResult, QueryString};
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::pagination::{List, PageQuery, large_list};
use crate::http::{Auth, Epoch, Routes, endpoint};

pub fn add_routes(routes: &mut Routes) {
    routes.add(
        endpoint!(list_audit_log)
            .allows(Access::OrgOrOperator(Scope::AuditRead))
            .fails_with(&[ErrorCode::Overloaded]),
    );
}

#[derive(Serialize, ToSchema)]
struct AuditEntry {
    #[schema(value_type = String, example = "cbaud_0196a7e3c1407b2d9f4e6a1c8d3b5e70")]
    id: AuditId,
    /// Null for changes to the catalog, and for the erasing of an org.
    #[schema(value_type = Option<String>, required, example = "cborg_0196a7e3c1407b2d9f4e6a1c8d3b5e71")]
    org_id: Option<OrgId>,
    /// A key's id, `operator` for the root key, or `system` for what Cablegram did by itself.
    #[schema(example = "cbkey_0196a7e3c1407b2d9f4e6a1c8d3b5e72")]
    actor: String,
    /// `api`, `dashboard` for the portal, or `system`.
    #[schema(example = "api")]
    via: String,
    #[schema(value_type = Option<String>, required, example = "203.0.113.42")]
    client_ip: Option<IpAddr>,
    #[schema(example = "webhook.updated")]
    action: String,
    #[schema(example = "webhook")]
    resource_type: String,
    #[schema(example = "cbwh_0196a7e3c1407b2d9f4e6a1c8d3b5e73")]
    resource_id: String,
    /// The values that were set. Secrets are left out, and of a URL only the origin is kept.
    #[schema(value_type = Object, example = json!({"enabled": false}))]
    changes: Value,
    created_at: Epoch,
}

impl From<audit::AuditEntry> for AuditEntry {
    fn from(entry: audit::AuditEntry) -> Self {
        Self {
            id: entry.id,
            org_id: entry.org_id,
            actor: entry.actor,
            via: entry.via,
            client_ip: entry.client_ip,
            action: entry.action,
            resource_type: entry.resource_type,
            resource_id: entry.resource_id,
            changes: entry.changes,
            created_at: Epoch(entry.id.created_at()),
        }
    }
}

/// Read the audit log
///
/// Every change but publishing, newest first. The operator, if it names no org, sees all entries.
#[utoipa::path(
    get, path = "/v1/system_audit_log", tag = "Orgs", params(PageQuery),
    responses((status = 200, description = "A page of entries.", body = List<AuditEntry>)),
)]
async fn list_audit_log(
    app: Data<App>,
    principal: Auth<Principal>,
    query: QueryString,
) -> HttpResult<HttpResponse> {
    let page = query.parse::<PageQuery>()?.into();
    let load = use_cases::audit::list(&app, &principal, &page);
    large_list(&app, principal.owner(), load, |entry| Ok(AuditEntry::from(entry))).await
}
