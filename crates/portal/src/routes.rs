//! The portal's routes.

use actix_web::middleware::from_fn;
use actix_web::web::{self, ServiceConfig, get, post, resource};

use crate::pages::{
    attempt, catalog, event, events, login, notifications, operator, recovery, test, webhook,
    webhook_editor, webhook_list,
};
use crate::security_headers::add_security_headers;
use crate::{assets, site};

pub fn mount(config: &mut ServiceConfig) {
    let webhook = web::scope("/webhooks/{webhook_id}")
        .route("", get().to(webhook::show))
        .service(resource("/edit").get(webhook_editor::edit).post(webhook_editor::update))
        .service(resource("/test").get(test::show).post(test::send))
        .service(resource("/recover").get(recovery::preview).post(recovery::start))
        .route("/recoveries/{recovery_id}/stop", post().to(recovery::stop))
        .route("/deliveries/{delivery_id}/retry", post().to(event::retry))
        .route("/enable", post().to(webhook::enable))
        .route("/disable", post().to(webhook::disable))
        .route("/rotate", post().to(webhook::rotate_secret))
        .route("/archive", post().to(webhook::archive));
    let org = web::scope("/{org_id}")
        .route("", get().to(webhook_list::list))
        .service(resource("/webhooks/new").get(webhook_editor::new).post(webhook_editor::create))
        .service(webhook)
        .route("/events", get().to(events::list))
        .route("/events/{event_id}", get().to(event::show))
        .route("/events/{event_id}/attempts/{attempt_id}", get().to(attempt::show))
        .service(resource("/notifications").get(notifications::show).post(notifications::save))
        .route("/catalog", get().to(catalog::show));
    let operator = web::scope(site::OPERATOR)
        .service(resource("").get(operator::overview).post(operator::sign_in))
        .route("/open", post().to(operator::open_portal))
        .route("/sign-out", post().to(operator::sign_out));
    config.service(
        web::scope(site::MOUNT)
            .wrap(from_fn(add_security_headers))
            .route("", get().to(login::enter))
            .route("/enter", get().to(login::enter))
            .route("/assets/{name}", get().to(assets::serve))
            .service(operator)
            .service(org),
    );
}
