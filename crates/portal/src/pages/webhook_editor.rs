//! The page that creates or edits a webhook.

use actix_web::HttpResponse;
use askama::Template;
use cablegram_application::error::AppError;
use cablegram_application::use_cases::formats;
use cablegram_application::use_cases::webhooks::{self, WebhookChanges};
use cablegram_core::event::RESERVED_PREFIX;
use cablegram_store::catalog::EventType;
use cablegram_store::webhooks::Webhook;
use cablegram_web::HttpResult;

use super::gateway_form::{self, SavedGateway};
use super::{catalog, webhook_form};
use crate::flash::Flash;
use crate::form::Form;
use crate::format::WebhookDisplay;
use crate::layout::Layout;
use crate::session::{Session, Submission};

#[derive(Template)]
#[template(path = "webhook_editor.html")]
struct EditorPage<'a> {
    layout: &'a Layout,
    /// None while creating one.
    webhook: Option<&'a Webhook>,
    header_names: Vec<String>,
    gateway: SavedGateway,
    catalog: Vec<EventType>,
    form: Form,
}

impl EditorPage<'_> {
    fn has_delivery_controls(&self) -> bool {
        let is_filled =
            ["filter", "headers", "rate_limit"].iter().any(|name| !self.form.get(name).is_empty());
        is_filled || self.form.is_checked("ordered") || !self.header_names.is_empty()
    }

    fn has_gateway(&self) -> bool {
        gateway_form::is_in_use(&self.form)
    }

    fn was_given_key(&self) -> bool {
        gateway_form::has_key(&self.form)
    }

    fn certificate(&self, control: &str) -> String {
        gateway_form::without_key(self.form.get(control))
    }
}

/// `form` is given the catalog, which decides what is a checkbox and what a pattern.
async fn show(
    session: &Session,
    webhook: Option<&Webhook>,
    form: impl FnOnce(&[EventType]) -> Form,
) -> HttpResult<HttpResponse> {
    session.require_write()?;
    let headers = webhook.map(|webhook| webhooks::masked_headers(&session.app, webhook));
    let header_names = headers.unwrap_or_default().into_keys().collect();
    let catalog = catalog::event_types(session).await?;
    let gateway = webhook.map(|it| SavedGateway::of(&session.app, it)).unwrap_or_default();
    // A field's first value is the one that counts, so a submitted form keeps its own.
    let form = gateway.fill(form(&catalog));
    let layout = &session.layout;
    session.render(&EditorPage { layout, webhook, header_names, gateway, catalog, form })
}

/// A misspelt type may get the full name of a notice as its suggestion.
fn without_our_name(session: &Session, error: AppError) -> AppError {
    match error.message().split_once(". Did you mean") {
        Some((problem, likely))
            if session.layout.is_white_label && likely.contains(RESERVED_PREFIX) =>
        {
            AppError::new(error.code(), problem.to_owned())
        }
        _ => error,
    }
}

pub async fn new(session: Session) -> HttpResult<HttpResponse> {
    show(&session, None, |_| Form::default()).await
}

pub async fn create(Submission(session, form): Submission) -> HttpResult<HttpResponse> {
    let secret =
        formats::generate_secret(&session.app, &session.caller, session.format.as_deref()).await?;
    let created = async {
        let changes = WebhookChanges {
            format: session.format.clone(),
            secret: Some(secret.expose().to_owned()),
            ..webhook_form::parse(&form)?
        };
        let changes = SavedGateway::default().add_changes(&form, changes);
        webhooks::create(&session.app, &session.caller, changes).await
    };
    match created.await {
        Ok(webhook) => {
            let has_public_key = webhooks::public_key(&session.app, &webhook)?.is_some();
            let flash = Flash::with_secret("Webhook created.", &secret, has_public_key);
            session.redirect_with_flash(flash, &format!("/webhooks/{}", webhook.id))
        }
        Err(error) => {
            let form = form.with_error(without_our_name(&session, error))?;
            show(&session, None, |_| form).await
        }
    }
}

pub async fn edit(session: Session) -> HttpResult<HttpResponse> {
    let webhook = session.writable_webhook().await?;
    show(&session, Some(&webhook), |catalog| {
        webhook_form::fill(&session.layout, &webhook.config, catalog)
    })
    .await
}

pub async fn update(Submission(session, form): Submission) -> HttpResult<HttpResponse> {
    let webhook = session.writable_webhook().await?;
    let updated = async {
        let changes = webhook_form::only_changed(webhook_form::parse(&form)?, &webhook.config);
        let changes = SavedGateway::of(&session.app, &webhook).add_changes(&form, changes);
        webhooks::update(&session.app, &session.caller, webhook.id, changes).await
    };
    match updated.await {
        Ok(_) => {
            session.redirect_with_flash("Changes saved.", &format!("/webhooks/{}", webhook.id))
        }
        Err(error) => {
            let form = form.with_error(without_our_name(&session, error))?;
            show(&session, Some(&webhook), |_| form).await
        }
    }
}
