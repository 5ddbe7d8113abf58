//! The style sheet, scripts and icon, which are built into the program, and the operator's logo and
//! accent colour.

use std::sync::{LazyLock, OnceLock};

use actix_web::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY};
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use cablegram_application::App;
use cablegram_application::error::ErrorCode;
use cablegram_platform::logo::Logo;
use cablegram_web::HttpResult;
use sha2::{Digest, Sha256};

use crate::accent;

const STYLE: &str = concat!(
    include_str!("../assets/theme.css"),
    include_str!("../assets/components.css"),
    include_str!("../assets/forms.css"),
);
const SCRIPTS: [(&str, &str); 3] = [
    ("controls.js", include_str!("../assets/controls.js")),
    ("live.js", include_str!("../assets/live.js")),
    ("times.js", include_str!("../assets/times.js")),
];
const ICON: &str = include_str!("../assets/icon.svg");

/// An SVG may have styles of its own, but must run no script if it is opened directly.
const LOGO_POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox";

static BUILT_IN_VERSION: LazyLock<String> =
    LazyLock::new(|| hash([STYLE, ICON, &SCRIPTS.map(|(_, code)| code).concat()].concat()));
static LOGO_VERSION: OnceLock<String> = OnceLock::new();

/// Cache busting: pages request assets with this hash as the query, so they can be cached forever.
pub fn version(app: &App) -> String {
    let logo = match &app.portal_logo {
        Some(Logo::File { bytes, .. }) => LOGO_VERSION.get_or_init(|| hash(bytes)).as_str(),
        _ => "",
    };
    let accent = app.settings.portal.accent_color.map(hex::encode).unwrap_or_default();
    format!("{}{logo}{accent}", *BUILT_IN_VERSION)
}

fn hash(bytes: impl AsRef<[u8]>) -> String {
    hex::encode(&Sha256::digest(bytes)[..6])
}

pub async fn serve(app: Data<App>, request: HttpRequest) -> HttpResult<HttpResponse> {
    let (mut response, version) = (HttpResponse::Ok(), version(&app));
    let (content_type, body) = match (request.match_info().query("name"), &app.portal_logo) {
        ("portal.css", _) => {
            let accent = app.settings.portal.accent_color.map(accent::style_sheet);
            ("text/css; charset=utf-8", [STYLE, &accent.unwrap_or_default()].concat().into_bytes())
        }
        ("icon.svg", _) => ("image/svg+xml", ICON.into()),
        ("logo", Some(Logo::File { content_type, bytes })) => {
            response.insert_header((CONTENT_SECURITY_POLICY, LOGO_POLICY));
            (*content_type, bytes.clone())
        }
        (name, _) => {
            let (_, code) =
                SCRIPTS.iter().find(|(known, _)| *known == name).ok_or(ErrorCode::NotFound)?;
            // An import must name the same version as the page does, or its module would run twice.
            let code = code.replace(".js\";", &format!(".js?{version}\";"));
            ("text/javascript; charset=utf-8", code.into_bytes())
        }
    };
    // During an upgrade, this replica may be asked for another version's.
    let is_current = request.query_string() == version;
    let cache_control = if is_current { "max-age=31536000, immutable" } else { "no-store" };
    Ok(response.content_type(content_type).insert_header((CACHE_CONTROL, cache_control)).body(body))
}
