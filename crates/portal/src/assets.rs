//! The style sheet, script and icon, built into the program.

use std::sync::LazyLock;

use actix_web::http::header::CACHE_CONTROL;
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::error::ErrorCode;
use cablegram_web::HttpResult;
use sha2::{Digest, Sha256};

const STYLE: &str = concat!(
    include_str!("../assets/theme.css"),
    include_str!("../assets/components.css"),
    include_str!("../assets/forms.css"),
);
const SCRIPT: &str = include_str!("../assets/portal.js");
const ICON: &str = include_str!("../assets/icon.svg");

/// Cache busting: pages request assets with this hash as the query, so they can be cached forever.
pub static VERSION: LazyLock<String> =
    LazyLock::new(|| hex::encode(&Sha256::digest([STYLE, SCRIPT, ICON].concat())[..6]));

pub async fn serve(request: HttpRequest) -> HttpResult<HttpResponse> {
    let (content_type, body) = match request.match_info().query("name") {
        "portal.css" => ("text/css; charset=utf-8", STYLE),
        "portal.js" => ("text/javascript; charset=utf-8", SCRIPT),
        "icon.svg" => ("image/svg+xml", ICON),
        _ => return Err(ErrorCode::NotFound.into()),
    };
    // During an upgrade, this replica may be asked for another version's.
    let cache_control =
        if request.query_string() == *VERSION { "max-age=31536000, immutable" } else { "no-store" };
    Ok(HttpResponse::Ok()
        .content_type(content_type)
        .insert_header((CACHE_CONTROL, cache_control))
        .body(body))
}
