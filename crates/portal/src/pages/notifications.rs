//! The address that hears about an org's webhooks.

use actix_web::HttpResponse;
use askama::Template;
use cablegram_application::use_cases::orgs;
use cablegram_web::HttpResult;

use crate::form::Form;
use crate::layout::Layout;
use crate::session::{Session, Submission};

#[derive(Template)]
#[template(path = "notifications.html")]
struct NotificationsPage<'a> {
    layout: &'a Layout,
    sends_mail: bool,
    form: Form,
}

fn render(session: &Session, form: Form) -> HttpResult<HttpResponse> {
    let sends_mail = session.app.settings.mail.is_some();
    session.render(&NotificationsPage { layout: &session.layout, sends_mail, form })
}

pub async fn show(session: Session) -> HttpResult<HttpResponse> {
    let address = session.contact_email.as_deref().unwrap_or_default();
    render(&session, Form::default().with("contact_email", address))
}

pub async fn save(Submission(session, form): Submission) -> HttpResult<HttpResponse> {
    let saved = orgs::set_contact_email(&session.app, &session.caller, form.get("contact_email"));
    let flash = match saved.await {
        Ok(org) if org.contact_email.is_some() => "Address saved.",
        Ok(_) => "Address removed. No mail will be sent.",
        Err(error) => return render(&session, form.with_error(error)?),
    };
    session.redirect_with_flash(flash, "/notifications")
}
