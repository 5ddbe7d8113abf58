//! `/v1/api-keys`.

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use cablegram_core::id::KeyId;
use cablegram_core::scope::{Scope, Scopes};
use cablegram_store::keys::{self, NewKey};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::lists::{List, PageQuery};
use crate::access::{Caller, KeyText};
use crate::actions;
use crate::app::App;
use crate::error::{ApiResult, Code};
use crate::http::{Epoch, JsonBody, QueryString, Routes, endpoint, path_id};
use crate::openapi::schemas;

pub fn add_routes(routes: &mut Routes) {
    use Code::{ApiKeyNotFound, ScopeGrantForbidden};
    let scope = Scope::KeysManage;
    routes.add(endpoint!(create_key).needs(scope).fails_with(&[ScopeGrantForbidden]));
    routes.add(endpoint!(list_keys).needs(scope));
    routes
        .add(endpoint!(rotate_key).needs(scope).fails_with(&[ApiKeyNotFound, ScopeGrantForbidden]));
    routes.add(endpoint!(revoke_key).needs(scope).fails_with(&[ApiKeyNotFound]));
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

fn issued((key, text): (keys::ApiKey, KeyText)) -> HttpResponse {
    HttpResponse::Created().json(IssuedApiKey { details: key.into(), key: text.expose() })
}

/// Create a key
#[utoipa::path(
    post, path = "/v1/api-keys", tag = "Keys", request_body = NewApiKey,
    responses((status = 201, description = "The new key.", body = IssuedApiKey)),
)]
async fn create_key(app: Data<App>, caller: Caller, body: JsonBody) -> ApiResult<HttpResponse> {
    let NewApiKey { name, scopes, expires_at } = body.parse()?;
    let scopes = scopes.map_or(Scopes::DEFAULT, Scopes::from_iter);
    let key = NewKey { name: &name, scopes, expires_at: expires_at.map(Into::into) };
    actions::keys::create(&app, &caller, key).await.map(issued)
}

/// List keys
#[utoipa::path(
    get, path = "/v1/api-keys", tag = "Keys", params(PageQuery),
    responses((status = 200, description = "The keys not revoked, newest first.", body = List<ApiKey>)),
)]
async fn list_keys(
    app: Data<App>,
    caller: Caller,
    query: QueryString,
) -> ApiResult<Json<List<ApiKey>>> {
    let page = query.parse::<PageQuery>()?.into();
    Ok(Json(actions::keys::list(&app, &caller, &page).await?.into()))
}

/// Rotate a key
///
/// Replaces the key's text, and keeps its id, name, scopes and expiry. The old text stops working,
/// and so do the portal links that it opened.
#[utoipa::path(
    post, path = "/v1/api-keys/{key_id}/rotate", tag = "Keys",
    responses((status = 201, description = "The key, with its new text.", body = IssuedApiKey)),
)]
async fn rotate_key(
    app: Data<App>,
    caller: Caller,
    request: HttpRequest,
) -> ApiResult<HttpResponse> {
    let id = path_id(&request, "key_id", Code::ApiKeyNotFound)?;
    actions::keys::rotate(&app, &caller, id).await.map(issued)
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
    caller: Caller,
    request: HttpRequest,
) -> ApiResult<HttpResponse> {
    actions::keys::revoke(&app, &caller, path_id(&request, "key_id", Code::ApiKeyNotFound)?)
        .await?;
    Ok(HttpResponse::NoContent().finish())
}
