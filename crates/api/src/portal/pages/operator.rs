//! The operator's pages: signing in, the state of all orgs, and a way into each one's portal.

use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use askama::Template;
use cablegram_store::orgs::Org;
use chrono::{TimeDelta, Utc};

use crate::access::Operator;
use crate::actions::activity::{self, Overview};
use crate::actions::orgs;
use crate::actions::paging::{Page, PageRequest};
use crate::actions::portal_links::{self, Issued, Token};
use crate::app::App;
use crate::error::{ApiError, ApiResult, Code};
use crate::http::{QueryString, client_address};
use crate::portal::Site;
use crate::portal::form::Form;
use crate::portal::page::{self, Frame};
use crate::portal::session::{self, SESSION_COOKIE};
use crate::portal::words::Count;

#[derive(Template)]
#[template(path = "sign_in.html")]
struct SignInPage {
    frame: Frame,
    form: Form,
}

#[derive(Template)]
#[template(path = "overview.html")]
struct OverviewPage {
    frame: Frame,
    overview: Overview,
    orgs: Page<Org>,
    form: Form,
}

impl OverviewPage {
    fn open(&self) -> i64 {
        self.overview.backlogs.iter().map(|backlog| backlog.open).sum()
    }

    fn due(&self) -> i64 {
        self.overview.backlogs.iter().map(|backlog| backlog.due).sum()
    }
}

async fn signed_in(app: &App, request: &HttpRequest) -> ApiResult<Option<(Operator, Token)>> {
    let Ok(token) = session::token(request) else { return Ok(None) };
    let operator =
        portal_links::operator(app, &token, client_address(request, &app.settings.trusted_proxies))
            .await?;
    Ok(operator.map(|operator| (operator, token)))
}

fn sign_in_page(app: &App, site: &Site, form: Form) -> ApiResult<HttpResponse> {
    page::render(HttpResponse::Ok(), &SignInPage { frame: Frame::bare(app, site), form })
}

pub async fn sign_in(app: Data<App>, request: HttpRequest, form: Form) -> ApiResult<HttpResponse> {
    let (site, address) =
        (Site::of(&request)?, client_address(&request, &app.settings.trusted_proxies));
    match portal_links::sign_in(&app, form.get("key"), address).await {
        Ok(Issued { token, expires_at }) => {
            Ok(go_home(&site, token.expose(), expires_at - Utc::now()))
        }
        Err(error) => sign_in_page(&app, &site, Form::default().refused(error)?),
    }
}

pub async fn sign_out(app: Data<App>, request: HttpRequest, form: Form) -> ApiResult<HttpResponse> {
    let site = Site::of(&request)?;
    let Some((_, token)) = signed_in(&app, &request).await? else {
        return Ok(page::redirect(&site.operator_home(), None));
    };
    session::check_proof(&form, &token)?;
    portal_links::sign_out(&app, &token).await?;
    Ok(go_home(&site, "", TimeDelta::zero()))
}

fn go_home(site: &Site, token: &str, life: TimeDelta) -> HttpResponse {
    let home = site.operator_home();
    page::redirect(&home, Some(site.cookie(SESSION_COOKIE, token, &home, life)))
}

pub async fn overview(
    app: Data<App>,
    request: HttpRequest,
    query: QueryString,
) -> ApiResult<HttpResponse> {
    let site = Site::of(&request)?;
    let Some((operator, token)) = signed_in(&app, &request).await? else {
        return sign_in_page(&app, &site, Form::default());
    };
    let cursor = query.all("cursor").next().map(String::from);
    show_overview(&app, &site, (operator, token), cursor, Form::default()).await
}

async fn show_overview(
    app: &App,
    site: &Site,
    (operator, token): (Operator, Token),
    cursor: Option<String>,
    form: Form,
) -> ApiResult<HttpResponse> {
    let page = OverviewPage {
        frame: Frame { proof: session::form_proof(&token), ..Frame::bare(app, site) },
        overview: activity::overview(app, &operator).await?,
        orgs: orgs::list(app, &operator, &PageRequest { limit: None, cursor }).await?,
        form,
    };
    page::render(HttpResponse::Ok(), &page)
}

pub async fn open_portal(
    app: Data<App>,
    request: HttpRequest,
    form: Form,
) -> ApiResult<HttpResponse> {
    let site = Site::of(&request)?;
    let Some((operator, token)) = signed_in(&app, &request).await? else {
        return Ok(page::redirect(&site.operator_home(), None));
    };
    session::check_proof(&form, &token)?;
    let org = match app.keyring.org_named(form.get("org")).await {
        Err(error) if error.code() == Code::OrgNotFound => {
            let form =
                form.refused(ApiError::bad_field("org", "No org has this id or external id."))?;
            return show_overview(&app, &site, (operator, token), None, form).await;
        }
        found => found?,
    };
    let link = portal_links::issue(&app, &operator.acting_for(org), None, false).await?;
    Ok(super::entrance::admit(&site, org, &link))
}
