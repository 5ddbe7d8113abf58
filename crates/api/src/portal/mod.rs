//! The portal: server-rendered pages on which an org manages and debugs its webhooks.
//!
//! A handler that shows something takes a `Visitor`; one that changes something takes a
//! `Submission`, which has passed the check against forged forms. Both then call the same use
//! cases as the API. The pages' markup is in this crate's `templates/`.

mod advice;
mod assets;
mod chart;
mod form;
mod json_text;
mod page;
mod pages;
mod session;
mod site;
mod words;

use actix_web::middleware::from_fn;
use actix_web::web::{self, ServiceConfig, get, post, resource};

pub use self::page::error_page;
use self::pages::{catalog, editor, entrance, events, operator, sending, webhook, webhooks};
pub use self::site::{Site, covers};

pub fn mount(config: &mut ServiceConfig) {
    let webhook = web::scope("/webhooks/{webhook_id}")
        .route("", get().to(webhook::show))
        .service(resource("/edit").get(editor::edit).post(editor::update))
        .service(resource("/test").get(sending::test_form).post(sending::test))
        .service(resource("/recover").get(sending::recover_form).post(sending::recover))
        .route("/deliveries/{delivery_id}/retry", post().to(sending::retry))
        .route("/enable", post().to(webhook::enable))
        .route("/disable", post().to(webhook::disable))
        .route("/rotate", post().to(webhook::rotate_secret))
        .route("/archive", post().to(webhook::archive));
    let org = web::scope("/{org_id}")
        .route("", get().to(webhooks::list))
        .service(resource("/webhooks/new").get(editor::new).post(editor::create))
        .service(webhook)
        .route("/events", get().to(events::list))
        .route("/events/{event_id}", get().to(events::show))
        .route("/catalog", get().to(catalog::show));
    let operator = web::scope(site::OPERATOR)
        .service(resource("").get(operator::overview).post(operator::sign_in))
        .route("/open", post().to(operator::open_portal))
        .route("/sign-out", post().to(operator::sign_out));
    config.service(
        web::scope(site::MOUNT)
            .wrap(from_fn(site::add_policy_headers))
            .route("", get().to(entrance::enter))
            .route("/enter", get().to(entrance::enter))
            .route("/assets/{name}", get().to(assets::serve))
            .service(operator)
            .service(org),
    );
}
