//! `/v1/org`.

use std::collections::BTreeMap;

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::access::{Access, Caller, Operator};
use cablegram_application::error::ErrorCode;
use cablegram_application::use_cases::orgs::OrgChanges;
use cablegram_application::{App, Warning, use_cases};
use cablegram_core::id::OrgId;
use cablegram_core::operator_scope::OperatorScope::OrgsManage;
use cablegram_core::scope::Scopes;
use cablegram_store::orgs;
use cablegram_web::{HttpResult, QueryString, path_text};
use ipnet::IpNet;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::pagination::{List, PageQuery};
use crate::http::{Auth, Epoch, JsonBody, Routes, Warnings, endpoint, nullable};

pub fn add_routes(routes: &mut Routes) {
    let org_admin = Access::OrgSettings;
    routes.add(
        endpoint!(create_org).for_operators(OrgsManage).fails_with(&[ErrorCode::ExternalIdTaken]),
    );
    routes.add(endpoint!(list_orgs).for_operators(OrgsManage));
    routes.add(endpoint!(get_org).allows(org_admin));
    routes.add(endpoint!(update_org).allows(org_admin).fails_with(&[
        ErrorCode::OperatorRequired,
        ErrorCode::ExternalIdTaken,
        ErrorCode::BuiltInOrg,
    ]));
    routes.add(
        endpoint!(erase_org)
            .for_operators(OrgsManage)
            .fails_with(&[ErrorCode::OrgNotFound, ErrorCode::BuiltInOrg]),
    );
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"name": "Acme", "external_id": "customer-42"})))]
struct NewOrg {
    #[schema(min_length = 1, max_length = 255)]
    name: String,
    /// Your own id for this customer. It names the org wherever its id does.
    #[schema(min_length = 1, max_length = 256)]
    external_id: Option<String>,
    /// Up to 4,096 bytes for your own use.
    metadata: Option<BTreeMap<String, String>>,
    /// The format of its new webhooks, in place of the installation's default.
    default_format: Option<String>,
    /// Where the notices about its webhooks are mailed.
    contact_email: Option<String>,
}

/// A field that is absent stays as it is. So does one that is null, except `default_format` and
/// `contact_email`.
#[derive(Deserialize, ToSchema)]
#[schema(examples(json!({"name": "Acme Ltd"})))]
struct OrgUpdate {
    #[schema(min_length = 1, max_length = 255)]
    name: Option<String>,
    /// The CIDRs or addresses from which the org's keys work. `[]` allows any.
    api_ip_allowlist: Option<Vec<String>>,
    /// For the operator only.
    #[schema(min_length = 1, max_length = 256)]
    external_id: Option<String>,
    /// For the operator only. A suspended org's keys are rejected.
    suspended: Option<bool>,
    /// For the operator only. Replaced as a whole.
    metadata: Option<BTreeMap<String, String>>,
    /// The format of its new webhooks. Null leaves that to the installation's default.
    #[serde(default, deserialize_with = "nullable")]
    #[schema(value_type = Option<String>)]
    default_format: Option<Option<String>>,
    /// Where the notices about its webhooks are mailed. Null, or an empty one, stops that.
    #[serde(default, deserialize_with = "nullable")]
    #[schema(value_type = Option<String>)]
    contact_email: Option<Option<String>>,
}

#[derive(Serialize, ToSchema)]
struct Org {
    #[schema(value_type = String, example = "cborg_0196a7e3c1407b2d9f4e6a1c8d3b5e71")]
    id: OrgId,
    #[schema(example = "Acme")]
    name: String,
    #[schema(required, example = "customer-42")]
    external_id: Option<String>,
    #[schema(value_type = Vec<String>, example = json!(["203.0.113.0/24"]))]
    api_ip_allowlist: Vec<IpNet>,
    suspended: bool,
    created_at: Epoch,
    /// Its id at the sender that it was imported from, which names it too.
    #[schema(required)]
    imported_id: Option<String>,
    metadata: BTreeMap<String, String>,
    #[schema(required)]
    default_format: Option<String>,
    #[schema(required, example = "ops@example.com")]
    contact_email: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct CreatedOrg<'a> {
    #[serde(flatten)]
    org: Org,
    /// A key with each of an org's scopes that the calling key has. It is shown only here.
    #[schema(example = "ak_…")]
    api_key: &'a str,
}

impl From<orgs::Org> for Org {
    fn from(org: orgs::Org) -> Self {
        Self {
            id: org.id,
            name: org.name,
            external_id: org.external_id,
            api_ip_allowlist: org.api_ip_allowlist,
            suspended: org.suspended,
            created_at: Epoch(org.created_at),
            imported_id: org.imported_id,
            metadata: org.metadata,
            default_format: org.default_format,
            contact_email: org.contact_email,
        }
    }
}

/// Create an org
#[utoipa::path(
    post, path = "/v1/org", tag = "Orgs", request_body = NewOrg,
    responses((status = 201, description = "The org and its first key.", body = CreatedOrg)),
)]
async fn create_org(
    app: Data<App>,
    operator: Auth<Operator>,
    warnings: Warnings,
    body: JsonBody,
) -> HttpResult<HttpResponse> {
    let NewOrg { name, external_id, metadata, default_format, contact_email } = body.parse()?;
    let changes = OrgChanges {
        name: Some(name),
        external_id: Some(external_id),
        metadata,
        default_format: default_format.map(Some),
        contact_email: contact_email.map(Some),
        ..OrgChanges::default()
    };
    let (org, key) = use_cases::orgs::create_with_key(&app, &operator, &changes).await?;
    warnings
        .add((operator.acting_for(org.id).scopes != Scopes::ALL).then_some(Warning::WeakFirstKey));
    Ok(HttpResponse::Created().json(CreatedOrg { org: org.into(), api_key: key.expose() }))
}

/// List orgs
#[utoipa::path(
    get, path = "/v1/org", tag = "Orgs", params(PageQuery),
    responses((status = 200, description = "A page of orgs, newest first.", body = List<Org>)),
)]
async fn list_orgs(
    app: Data<App>,
    operator: Auth<Operator>,
    query: QueryString,
) -> HttpResult<Json<List<Org>>> {
    let page = query.parse::<PageQuery>()?.into();
    Ok(Json(use_cases::orgs::list(&app, &operator, &page).await?.into()))
}

/// Get an org
#[utoipa::path(
    get, path = "/v1/org/{org_id}", tag = "Orgs",
    responses((status = 200, description = "The org.", body = Org)),
)]
async fn get_org(app: Data<App>, caller: Auth<Caller>) -> HttpResult<Json<Org>> {
    Ok(Json(use_cases::orgs::get(&app, &caller).await?.into()))
}

/// Change an org
///
/// A new allowlist or a suspension takes effect on every replica within two seconds. An allowlist that
/// leaves out your own address locks you out until the operator changes it.
#[utoipa::path(
    post, path = "/v1/org/{org_id}", tag = "Orgs", request_body = OrgUpdate,
    responses((status = 200, description = "The org as changed.", body = Org)),
)]
async fn update_org(app: Data<App>, caller: Auth<Caller>, body: JsonBody) -> HttpResult<Json<Org>> {
    let OrgUpdate {
        name,
        api_ip_allowlist,
        external_id,
        suspended,
        metadata,
        default_format,
        contact_email,
    } = body.parse()?;
    let changes = OrgChanges {
        name,
        external_id: external_id.map(Some),
        api_ip_allowlist,
        suspended,
        metadata,
        default_format,
        contact_email,
        ..OrgChanges::default()
    };
    Ok(Json(use_cases::orgs::update(&app, &caller, &changes).await?.into()))
}

/// Erase an org
///
/// Its keys and webhooks stop at once, and all its data is deleted in the background.
#[utoipa::path(
    delete, path = "/v1/org/{org_id}", tag = "Orgs",
    responses((status = 204, description = "The org is gone.")),
)]
async fn erase_org(
    app: Data<App>,
    operator: Auth<Operator>,
    request: HttpRequest,
) -> HttpResult<HttpResponse> {
    let org = app.key_cache.resolve_org(&path_text(&request, "org_id")).await?;
    use_cases::orgs::erase(&app, &operator, org).await?;
    Ok(HttpResponse::NoContent().finish())
}
