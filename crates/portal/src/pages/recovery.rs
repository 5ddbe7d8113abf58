//! Previewing, starting and stopping a recovery. Its progress is on the webhook's page.

use actix_web::HttpResponse;
use askama::Template;
use cablegram_application::error::{AppResult, ErrorCode};
use cablegram_application::use_cases::recoveries::{self, Preview, RecoveryRequest};
use cablegram_core::id::{RecoveryId, WebhookId};
use cablegram_core::status::Health;
use cablegram_store::recoveries::Coverage;
use cablegram_store::webhooks::Webhook;
use cablegram_web::{HttpResult, QueryString, path_id, webhook_id};

use crate::form::Form;
use crate::format::{FormatCount, WebhookDisplay};
use crate::layout::Layout;
use crate::session::{Session, Submission};
use crate::time_field::{TimeRange, read_range};

#[derive(Template)]
#[template(path = "recover.html")]
struct RecoverPage<'a> {
    layout: &'a Layout,
    webhook: Webhook,
    form: Form,
    /// `None` if the form has an error.
    preview: Option<Preview>,
}

fn read_request(form: &Form) -> AppResult<RecoveryRequest> {
    let TimeRange { since, until } = read_range(form)?;
    let keeps_schedule = form.is_checked("skip_retrying");
    let coverage = if keeps_schedule { Coverage::AllMissed } else { Coverage::MissedAndRetrying };
    RecoveryRequest { since, until, coverage }.refuse_future()
}

pub async fn preview(session: Session, query: QueryString) -> HttpResult<HttpResponse> {
    let Session { app, caller, layout, .. } = &session;
    let webhook = session.writable_webhook().await?;
    let form = Form::from_query(&query, &["since", "until", "skip_retrying"]);
    let counted =
        async { recoveries::preview(app, caller, webhook.id, &read_request(&form)?).await };
    let (preview, form) = match counted.await {
        Ok(preview) => (Some(preview), form),
        Err(error) => (None, form.with_error(error)?),
    };
    session.render(&RecoverPage { layout, webhook, form, preview })
}

pub async fn start(Submission(session, form): Submission) -> HttpResult<HttpResponse> {
    let Session { app, caller, layout, .. } = &session;
    let webhook = session.writable_webhook().await?;
    let started = async { recoveries::start(app, caller, webhook.id, &read_request(&form)?).await };
    match started.await {
        Ok(recovery) => Ok(show_progress(&session, webhook.id, recovery.id)),
        Err(error) => {
            let form = form.with_error(error)?;
            session.render(&RecoverPage { layout, webhook, form, preview: None })
        }
    }
}

pub async fn stop(Submission(session, _): Submission) -> HttpResult<HttpResponse> {
    let Session { app, caller, request, .. } = &session;
    let (webhook, id) =
        (webhook_id(request)?, path_id(request, "recovery_id", ErrorCode::RecoveryNotFound)?);
    recoveries::stop(app, caller, webhook, id).await?;
    Ok(show_progress(&session, webhook, id))
}

fn show_progress(session: &Session, webhook: WebhookId, id: RecoveryId) -> HttpResponse {
    session.redirect(&format!("/webhooks/{webhook}?recovery={id}"))
}
