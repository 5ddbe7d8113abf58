//! Reading the parameters in a route's path.

use actix_web::HttpRequest;
use cablegram_application::error::{AppResult, ErrorCode};
use cablegram_core::id::{Id, Kind, WebhookId};
use percent_encoding::percent_decode_str;

/// The id in `{parameter}`. A malformed one gets the same `not_found` as an unknown one.
pub fn path_id<K: Kind>(
    request: &HttpRequest,
    parameter: &str,
    not_found: ErrorCode,
) -> AppResult<Id<K>> {
    request.match_info().query(parameter).parse().map_err(|_| not_found.into())
}

pub fn webhook_id(request: &HttpRequest) -> AppResult<WebhookId> {
    path_id(request, "webhook_id", ErrorCode::WebhookNotFound)
}

pub fn path_text(request: &HttpRequest, parameter: &str) -> String {
    // The router decodes all but `%`, `/` and `+`.
    percent_decode_str(request.match_info().query(parameter)).decode_utf8_lossy().into_owned()
}
