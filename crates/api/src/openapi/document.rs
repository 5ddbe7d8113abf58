//! Builds the document from the registered routes.

use utoipa::openapi::security::{ApiKey, ApiKeyValue, HttpAuthScheme, HttpBuilder, SecurityScheme};
use utoipa::openapi::{Components, InfoBuilder, OpenApi, Paths, Server};

use super::operation::{self, OPERATOR_KEY, ORG_KEY, ORG_NAME};
use super::{errors, webhook_request};
use crate::http::{ORG_HEADER, Routes};

const INTRODUCTION: &str = "\
Cablegram sends signed webhooks. An event goes to each matching webhook of its org as a delivery, \
and a delivery has attempts.

Send a key as `Authorization: Bearer ak_…`. An operator key acts for the org that the \
`Cablegram-Org` header names, by id or `external_id`.

An id is a prefix and 32 hex digits, and its bare UUID works too. Times are epoch seconds, and \
requests may also use RFC 3339. A body is at most 64 KiB unless it publishes, and may be gzipped.

A field or parameter that a route ignores gets a `Cablegram-Warning` header, which names the likely \
one.

Every response has an `X-Request-Id`, which the server's log has too. Routes under the rate limit \
add `X-RateLimit-Limit`, `X-RateLimit-Remaining` and `X-RateLimit-Reset`, the epoch second at which \
the org's quota is full again.";

pub fn build(routes: &Routes, public_url: Option<&str>) -> OpenApi {
    let info = InfoBuilder::new()
        .title("Cablegram")
        .version(env!("CARGO_PKG_VERSION"))
        .description(Some(INTRODUCTION));
    let mut document = OpenApi::new(info.build(), Paths::new());
    document.servers = public_url.map(|url| vec![Server::new(url)]);
    let mut components = security_schemes();

    for endpoint in routes.endpoints() {
        let mut description = (endpoint.describe)();
        let own_schemas = description.components.take().unwrap_or_default().schemas;
        components.schemas.extend(own_schemas);
        for operation in operation::all_of(&mut description.paths) {
            operation::complete(operation, endpoint, &components);
            errors::add(operation, endpoint, routes.error_format(endpoint.path()), &mut components);
        }
        document.paths.merge(description.paths);
    }

    document.webhooks = Some(webhook_request::describe(&mut components));
    document.components = Some(components);
    document
}

fn security_schemes() -> Components {
    let bearer = |description: &str| {
        let scheme = HttpBuilder::new().scheme(HttpAuthScheme::Bearer);
        SecurityScheme::Http(scheme.description(Some(description)).build())
    };
    let org_name = ApiKeyValue::with_description(
        ORG_HEADER,
        "The id or `external_id` of the org that the operator acts for.",
    );
    let mut components = Components::new();
    components.add_security_scheme(ORG_KEY, bearer("An org's key, with the scope that is named."));
    components.add_security_scheme(
        OPERATOR_KEY,
        bearer("The root key, or an operator key with the scope that is named."),
    );
    components.add_security_scheme(ORG_NAME, SecurityScheme::ApiKey(ApiKey::Header(org_name)));
    components
}
