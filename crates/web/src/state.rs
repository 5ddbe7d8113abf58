//! The server's shared state, as middleware and extractors reach it.

use actix_web::HttpRequest;
use actix_web::web::Data;
use anyhow::anyhow;
use cablegram_application::App;
use cablegram_application::error::{AppError, AppResult};

/// A handler takes `Data<App>` instead.
pub fn app_of(request: &HttpRequest) -> AppResult<&App> {
    let state = request.app_data::<Data<App>>().map(Data::get_ref);
    state.ok_or_else(|| AppError::internal(anyhow!("the server was built without its state")))
}
