//! The operator's pages: signing in, the state of all orgs, and opening each one's portal.

use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use askama::Template;
use cablegram_application::App;
use cablegram_application::access::Operator;
use cablegram_application::error::{AppError, AppResult, ErrorCode};
use cablegram_application::use_cases::activity::{self, Overview};
use cablegram_application::use_cases::orgs;
use cablegram_application::use_cases::pagination::{Page, PageRequest};
use cablegram_application::use_cases::portal_links::{self, IssuedToken, LinkOptions, PortalToken};
use cablegram_application::use_cases::webhooks::health_reason;
use cablegram_core::status::Health;
use cablegram_store::orgs::Org;
use cablegram_store::overview::WebhookHealth;
use cablegram_web::{HttpResult, QueryString, client_address};
use chrono::{TimeDelta, Utc};
use serde::Deserialize;

use crate::badges::HasBadge;
use crate::csrf::{check_csrf_token, csrf_token};
use crate::form::Form;
use crate::format::FormatCount;
use crate::layout::{self, Layout};
use crate::session::{self, SESSION_COOKIE};
use crate::site::Site;

#[derive(Template)]
#[template(path = "sign_in.html")]
struct SignInPage {
    layout: Layout,
    form: Form,
}

#[derive(Template)]
#[template(path = "overview.html")]
struct OverviewPage {
    layout: Layout,
    overview: Overview,
    /// Of the webhooks that are listed.
    health: Health,
    orgs: Page<Org>,
    form: Form,
}

#[derive(Default, Deserialize)]
struct OverviewQuery {
    health: Option<Health>,
    webhooks_cursor: Option<String>,
    /// Of the orgs.
    cursor: Option<String>,
}

impl OverviewPage {
    fn count_with(&self, health: &Health) -> i64 {
        self.overview.counts.get(health).copied().unwrap_or(0)
    }

    fn reason(&self, webhook: &WebhookHealth) -> String {
        health_reason(&webhook.condition)
    }
}

async fn signed_in(app: &App, request: &HttpRequest) -> AppResult<Option<(Operator, PortalToken)>> {
    let Ok(token) = session::token(request) else { return Ok(None) };
    let operator = portal_links::authenticate_operator(
        app,
        &token,
        client_address(request, &app.settings.trusted_proxies),
    )
    .await?;
    Ok(operator.map(|operator| (operator, token)))
}

fn sign_in_page(app: &App, site: &Site, form: Form) -> HttpResult<HttpResponse> {
    layout::render(HttpResponse::Ok(), &SignInPage { layout: Layout::without_org(app, site), form })
}

pub async fn sign_in(app: Data<App>, request: HttpRequest, form: Form) -> HttpResult<HttpResponse> {
    let site = Site::of(&request)?;
    let address = client_address(&request, &app.settings.trusted_proxies);
    match portal_links::sign_in(&app, form.get("key"), address).await {
        Ok(IssuedToken { token, expires_at }) => {
            Ok(redirect_home_with_cookie(&site, token.expose(), expires_at - Utc::now()))
        }
        Err(error) => sign_in_page(&app, &site, Form::default().with_error(error)?),
    }
}

pub async fn sign_out(
    app: Data<App>,
    request: HttpRequest,
    form: Form,
) -> HttpResult<HttpResponse> {
    let site = Site::of(&request)?;
    let Some((_, token)) = signed_in(&app, &request).await? else {
        return Ok(layout::redirect(&site.operator_home(), None));
    };
    check_csrf_token(&form, &token)?;
    portal_links::sign_out(&app, &token).await?;
    Ok(redirect_home_with_cookie(&site, "", TimeDelta::zero()))
}

fn redirect_home_with_cookie(site: &Site, token: &str, lifetime: TimeDelta) -> HttpResponse {
    let home = site.operator_home();
    layout::redirect(&home, Some(site.cookie(SESSION_COOKIE, token, &home, lifetime)))
}

pub async fn overview(
    app: Data<App>,
    request: HttpRequest,
    query: QueryString,
) -> HttpResult<HttpResponse> {
    let site = Site::of(&request)?;
    let Some((operator, token)) = signed_in(&app, &request).await? else {
        return sign_in_page(&app, &site, Form::default());
    };
    show_overview(&app, &site, (operator, token), query.parse()?, Form::default()).await
}

async fn show_overview(
    app: &App,
    site: &Site,
    (operator, token): (Operator, PortalToken),
    query: OverviewQuery,
    form: Form,
) -> HttpResult<HttpResponse> {
    let webhooks = PageRequest { limit: Some(25), cursor: query.webhooks_cursor };
    let health = query.health.unwrap_or(Health::Failing);
    let page = OverviewPage {
        layout: Layout { csrf_token: csrf_token(&token), ..Layout::without_org(app, site) },
        overview: activity::overview(app, &operator, health, &webhooks).await?,
        health,
        orgs: orgs::list(app, &operator, &PageRequest { limit: None, cursor: query.cursor })
            .await?,
        form,
    };
    layout::render(HttpResponse::Ok(), &page)
}

pub async fn open_portal(
    app: Data<App>,
    request: HttpRequest,
    form: Form,
) -> HttpResult<HttpResponse> {
    let site = Site::of(&request)?;
    let Some((operator, token)) = signed_in(&app, &request).await? else {
        return Ok(layout::redirect(&site.operator_home(), None));
    };
    check_csrf_token(&form, &token)?;
    let org = match app.key_cache.resolve_org(form.get("org")).await {
        Err(error) if error.code() == ErrorCode::OrgNotFound => {
            let form =
                form.with_error(AppError::bad_field("org", "No org has this id or external id."))?;
            return show_overview(&app, &site, (operator, token), OverviewQuery::default(), form)
                .await;
        }
        found => found?,
    };
    let link = portal_links::issue(&app, &operator.acting_for(org), LinkOptions::default()).await?;
    Ok(super::login::start_session(&site, org, &link))
}
