//! `/v1/org`.

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_core::id::OrgId;
use cablegram_core::scope::Scope;
use cablegram_store::orgs;
use ipnet::IpNet;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::lists::{List, PageQuery};
use crate::access::{Access, Caller, Operator};
use crate::actions::{self, orgs::OrgChanges};
use crate::app::App;
use crate::error::{ApiResult, Code};
use crate::http::{Epoch, JsonBody, QueryString, Routes, endpoint, path_text};

pub fn add_routes(routes: &mut Routes) {
    let own_settings = Access::OrgInPath(Scope::KeysManage);
    routes
        .add(endpoint!(create_org).open_to(Access::Operator).fails_with(&[Code::ExternalIdTaken]));
    routes.add(endpoint!(list_orgs).open_to(Access::Operator));
    routes.add(endpoint!(get_org).open_to(own_settings));
    routes.add(endpoint!(update_org).open_to(own_settings).fails_with(&[
        Code::OperatorRequired,
        Code::ExternalIdTaken,
        Code::BuiltInOrg,
    ]));
    routes.add(
        endpoint!(erase_org)
            .open_to(Access::Operator)
            .fails_with(&[Code::OrgNotFound, Code::BuiltInOrg]),
    );
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"name": "Acme", "external_id": "customer-42"})))]
struct NewOrg {
    #[schema(min_length = 1, max_length = 255)]
    name: String,
    /// Your own id for this customer. It names the org wherever its id does.
    #[schema(min_length = 1, max_length = 255)]
    external_id: Option<String>,
}

/// A field that is absent or null stays as it is.
#[derive(Deserialize, ToSchema)]
#[schema(examples(json!({"name": "Acme Ltd"})))]
struct OrgUpdate {
    #[schema(min_length = 1, max_length = 255)]
    name: Option<String>,
    /// The CIDRs or addresses from which the org's keys work. `[]` allows any.
    api_ip_allowlist: Option<Vec<String>>,
    /// For the operator only.
    #[schema(min_length = 1, max_length = 255)]
    external_id: Option<String>,
    /// For the operator only. A suspended org's keys are refused.
    suspended: Option<bool>,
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
}

#[derive(Serialize, ToSchema)]
struct CreatedOrg<'a> {
    #[serde(flatten)]
    org: Org,
    /// A key with every scope. It is shown only here.
    #[schema(example = "ak_…")]
    api_key: &'a str,
}

impl From<orgs::Org> for Org {
    fn from(org: orgs::Org) -> Self {
        let orgs::Org { id, name, external_id, api_ip_allowlist, suspended, created_at } = org;
        Self { id, name, external_id, api_ip_allowlist, suspended, created_at: Epoch(created_at) }
    }
}

/// Create an org
#[utoipa::path(
    post, path = "/v1/org", tag = "Orgs", request_body = NewOrg,
    responses((status = 201, description = "The org and its first key.", body = CreatedOrg)),
)]
async fn create_org(app: Data<App>, operator: Operator, body: JsonBody) -> ApiResult<HttpResponse> {
    let NewOrg { name, external_id } = body.parse()?;
    let (org, key) = actions::orgs::create(&app, &operator, &name, external_id.as_deref()).await?;
    Ok(HttpResponse::Created().json(CreatedOrg { org: org.into(), api_key: key.expose() }))
}

/// List orgs
#[utoipa::path(
    get, path = "/v1/org", tag = "Orgs", params(PageQuery),
    responses((status = 200, description = "A page of orgs, newest first.", body = List<Org>)),
)]
async fn list_orgs(
    app: Data<App>,
    operator: Operator,
    query: QueryString,
) -> ApiResult<Json<List<Org>>> {
    let page = query.parse::<PageQuery>()?.into();
    Ok(Json(actions::orgs::list(&app, &operator, &page).await?.into()))
}

/// Get an org
#[utoipa::path(
    get, path = "/v1/org/{org_id}", tag = "Orgs",
    responses((status = 200, description = "The org.", body = Org)),
)]
async fn get_org(app: Data<App>, caller: Caller) -> ApiResult<Json<Org>> {
    Ok(Json(actions::orgs::get(&app, &caller).await?.into()))
}

/// Change an org
///
/// A new allowlist or a suspension holds on every replica within two seconds. An allowlist that
/// leaves out your own address locks you out until the operator changes it.
#[utoipa::path(
    post, path = "/v1/org/{org_id}", tag = "Orgs", request_body = OrgUpdate,
    responses((status = 200, description = "The org as changed.", body = Org)),
)]
async fn update_org(app: Data<App>, caller: Caller, body: JsonBody) -> ApiResult<Json<Org>> {
    let OrgUpdate { name, api_ip_allowlist, external_id, suspended } = body.parse()?;
    let changes = OrgChanges { name, external_id, api_ip_allowlist, suspended };
    Ok(Json(actions::orgs::update(&app, &caller, changes).await?.into()))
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
    operator: Operator,
    request: HttpRequest,
) -> ApiResult<HttpResponse> {
    let org = app.keyring.org_named(&path_text(&request, "org_id")).await?;
    actions::orgs::erase(&app, &operator, org).await?;
    Ok(HttpResponse::NoContent().finish())
}
