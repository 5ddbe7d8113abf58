//! `/v1/operator-keys`.

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::access::{Operator, PlaintextKey};
use cablegram_application::error::ErrorCode::{ApiKeyNotFound, ScopeGrantForbidden};
use cablegram_application::use_cases::operator_keys;
use cablegram_core::id::KeyId;
use cablegram_core::operator_scope::OperatorScope;
use cablegram_core::scope::Scope::KeysManage;
use cablegram_store::keys::NewKey;
use cablegram_store::operator_keys::OperatorKey as StoredKey;
use cablegram_web::{HttpResult, QueryString, path_id};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::pagination::{List, PageQuery};
use crate::http::{Auth, Epoch, JsonBody, Routes, endpoint};
use crate::openapi::schemas;

pub fn add_routes(routes: &mut Routes) {
    for (route, errors) in [
        (endpoint!(create_operator_key), &[ScopeGrantForbidden][..]),
        (endpoint!(list_operator_keys), &[]),
        (endpoint!(rotate_operator_key), &[ApiKeyNotFound, ScopeGrantForbidden]),
        (endpoint!(revoke_operator_key), &[ApiKeyNotFound, ScopeGrantForbidden]),
    ] {
        routes.add(route.for_operators(KeysManage).fails_with(errors));
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"name": "Backend", "scopes": ["events:publish"]})))]
struct NewOperatorKey {
    #[schema(min_length = 1, max_length = 255)]
    name: String,
    #[schema(value_type = Vec<schemas::OperatorScope>, min_items = 1)]
    scopes: Vec<OperatorScope>,
    /// By default, when the calling key expires.
    #[schema(value_type = Option<schemas::Time>)]
    expires_at: Option<Epoch>,
}

#[derive(Serialize, ToSchema)]
struct OperatorKey {
    /// The audit log names the key by it.
    #[schema(value_type = String, example = "cbkey_0196a7e3c1407b2d9f4e6a1c8d3b5e72")]
    id: KeyId,
    #[schema(example = "Backend")]
    name: String,
    #[schema(example = "opk_…7f3c")]
    preview: String,
    #[schema(value_type = Vec<schemas::OperatorScope>)]
    scopes: Vec<OperatorScope>,
    created_at: Epoch,
    #[schema(required)]
    expires_at: Option<Epoch>,
}

#[derive(Serialize, ToSchema)]
struct IssuedOperatorKey<'a> {
    #[serde(flatten)]
    details: OperatorKey,
    /// Shown only here.
    #[schema(example = "opk_…")]
    key: &'a str,
}

impl From<StoredKey> for OperatorKey {
    fn from(StoredKey { id, name, preview, scopes, created_at, expires_at }: StoredKey) -> Self {
        let (created_at, expires_at) = (Epoch(created_at), expires_at.map(Epoch));
        Self { id, name, preview, scopes: scopes.iter().collect(), created_at, expires_at }
    }
}

fn issued_response((key, plaintext): (StoredKey, PlaintextKey)) -> HttpResponse {
    HttpResponse::Created().json(IssuedOperatorKey { details: key.into(), key: plaintext.expose() })
}

/// Create an operator key
///
/// It acts for any org, within its scopes. It can have neither a scope that the calling key lacks,
/// nor a later expiry.
#[utoipa::path(
    post, path = "/v1/operator-keys", tag = "Keys", request_body = NewOperatorKey,
    responses((status = 201, description = "The new key.", body = IssuedOperatorKey)),
)]
async fn create_operator_key(
    app: Data<App>,
    operator: Auth<Operator>,
    body: JsonBody,
) -> HttpResult<HttpResponse> {
    let NewOperatorKey { name, scopes, expires_at } = body.parse()?;
    let (scopes, expires_at) = (scopes.into_iter().collect(), expires_at.map(Into::into));
    let key = NewKey { name: &name, scopes, expires_at };
    Ok(issued_response(operator_keys::create(&app, &operator, key).await?))
}

/// List operator keys
#[utoipa::path(
    get, path = "/v1/operator-keys", tag = "Keys", params(PageQuery),
    responses((status = 200, description = "The keys not revoked, newest first.", body = List<OperatorKey>)),
)]
async fn list_operator_keys(
    app: Data<App>,
    operator: Auth<Operator>,
    query: QueryString,
) -> HttpResult<Json<List<OperatorKey>>> {
    let page = query.parse::<PageQuery>()?.into();
    Ok(Json(operator_keys::list(&app, &operator, &page).await?.into()))
}

/// Rotate an operator key
///
/// The old value stops working, and so do the portal links that it created.
#[utoipa::path(
    post, path = "/v1/operator-keys/{key_id}/rotate", tag = "Keys",
    responses((status = 201, description = "The key, with its new value.", body = IssuedOperatorKey)),
)]
async fn rotate_operator_key(
    app: Data<App>,
    operator: Auth<Operator>,
    request: HttpRequest,
) -> HttpResult<HttpResponse> {
    let id = path_id(&request, "key_id", ApiKeyNotFound)?;
    Ok(issued_response(operator_keys::rotate(&app, &operator, id).await?))
}

/// Revoke an operator key
///
/// It stops working on every replica within two seconds, and so do its portal links.
#[utoipa::path(
    delete, path = "/v1/operator-keys/{key_id}", tag = "Keys",
    responses((status = 204, description = "The key is revoked.")),
)]
async fn revoke_operator_key(
    app: Data<App>,
    operator: Auth<Operator>,
    request: HttpRequest,
) -> HttpResult<HttpResponse> {
    operator_keys::revoke(&app, &operator, path_id(&request, "key_id", ApiKeyNotFound)?).await?;
    Ok(HttpResponse::NoContent().finish())
}
