//! `/v1/api-keys`.

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::access::{Caller, PlaintextKey};
use cablegram_application::error::ErrorCode;
use cablegram_application::{App, use_cases};
use cablegram_core::id::KeyId;
use cablegram_core::scope::{Scope, Scopes};
use cablegram_store::keys::{self, NewKey};
use cablegram_web::{HttpResult, QueryString, path_id};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::pagination::{List, PageQuery};
use crate::http::{Auth, Epoch, JsonBody, Routes, endpoint};
use crate::openapi::schemas;

pub fn add_routes(routes: &mut Routes) {
    use ErrorCode::{ApiKeyNotFound, ScopeGrantForbidden};
    let scope = Scope::KeysManage;
    routes.add(endpoint!(create_key).requires(scope).fails_with(&[ScopeGrantForbidden]));
    routes.add(endpoint!(list_keys).requires(scope));
    routes.add(
        endpoint!(rotate_key).requires(scope).fails_with(&[ApiKeyNotFound, ScopeGrantForbidden]),
    );
    routes.add(endpoint!(revoke_key).requires(scope).fails_with(&[ApiKeyNotFound]));
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"name": "Billing service", "scopes": ["events:publish"]})))]
struct NewApiKey {
    #[schema(min_length = 1, max_length = 255)]
    name: String,
    /// By default `webhooks:read` and `webhooks:write`.
    #[schema(value_type = Option<Vec<schemas::Scope>>)]
    scopes: Option<Vec<Scope>>,
    #[schema(value_type = Option<schemas::Time>)]
    expires_at: Option<Epoch>,
}

#[derive(Serialize, ToSchema)]
struct ApiKey {
    #[schema(value_type = String, example = "cbkey_0196a7e3c1407b2d9f4e6a1c8d3b5e72")]
    id: KeyId,
    #[schema(example = "Billing service")]
    name: String,
    /// The key's last characters.
    #[schema(example = "ak_…7f3c")]
    preview: String,
    #[schema(value_type = Vec<schemas::Scope>)]
    scopes: Vec<Scope>,
    created_at: Epoch,
    #[schema(required)]
    expires_at: Option<Epoch>,
}

#[derive(Serialize, ToSchema)]
struct IssuedApiKey<'a> {
    #[serde(flatten)]
    details: ApiKey,
    /// Shown only here.
    #[schema(example = "ak_…")]
    key: &'a str,
}

impl From<keys::ApiKey> for ApiKey {
    fn from(key: keys::ApiKey) -> Self {
        Self {
            id: key.id,
            name: key.name,
            preview: key.preview,
            scopes: key.scopes.iter().collect(),
            created_at: Epoch(key.created_at),
            expires_at: key.expires_at.map(Epoch),
        }
    }
}

fn issued_response((key, plaintext): (keys::ApiKey, PlaintextKey)) -> HttpResponse {
    HttpResponse::Created().json(IssuedApiKey { details: key.into(), key: plaintext.expose() })
}

/// Create a key
#[utoipa::path(
    post, path = "/v1/api-keys", tag = "Keys", request_body = NewApiKey,
    responses((status = 201, description = "The new key.", body = IssuedApiKey)),
)]
async fn create_key(
    app: Data<App>,
    caller: Auth<Caller>,
    body: JsonBody,
) -> HttpResult<HttpResponse> {
    let NewApiKey { name, scopes, expires_at } = body.parse()?;
    let scopes = scopes.map_or(Scopes::DEFAULT, Scopes::from_iter);
    let key = NewKey { name: &name, scopes, expires_at: expires_at.map(Into::into) };
    Ok(issued_response(use_cases::keys::create(&app, &caller, key).await?))
}

/// List keys
#[utoipa::path(
    get, path = "/v1/api-keys", tag = "Keys", params(PageQuery),
    responses((status = 200, description = "The keys not revoked, newest first.", body = List<ApiKey>)),
)]
async fn list_keys(
    app: Data<App>,
    caller: Auth<Caller>,
    query: QueryString,
) -> HttpResult<Json<List<ApiKey>>> {
    let page = query.parse::<PageQuery>()?.into();
    Ok(Json(use_cases::keys::list(&app, &caller, &page).await?.into()))
}

/// Rotate a key
///
/// Replaces the key's value, and keeps its id, name, scopes and expiry. The old value stops working,
/// and so do the portal links that it created.
#[utoipa::path(
    post, path = "/v1/api-keys/{key_id}/rotate", tag = "Keys",
    responses((status = 201, description = "The key, with its new value.", body = IssuedApiKey)),
)]
async fn rotate_key(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<HttpResponse> {
    let id = path_id(&request, "key_id", ErrorCode::ApiKeyNotFound)?;
    Ok(issued_response(use_cases::keys::rotate(&app, &caller, id).await?))
}

/// Revoke a key
///
/// It stops working on every replica within two seconds.
#[utoipa::path(
    delete, path = "/v1/api-keys/{key_id}", tag = "Keys",
    responses((status = 204, description = "The key is revoked.")),
)]
async fn revoke_key(
    app: Data<App>,
    caller: Auth<Caller>,
    request: HttpRequest,
) -> HttpResult<HttpResponse> {
    use_cases::keys::revoke(&app, &caller, path_id(&request, "key_id", ErrorCode::ApiKeyNotFound)?)
        .await?;
    Ok(HttpResponse::NoContent().finish())
}
