//! A form's values and its error, kept together so that a refused form comes back as it was sent.

use actix_web::{FromRequest, HttpRequest, dev};
use futures_util::future::LocalBoxFuture;
use url::form_urlencoded;

use crate::app::App;
use crate::error::{ApiError, ApiResult, Code};
use crate::http::{BodyLimit, receive};

#[derive(Default)]
pub struct Form {
    values: Vec<(String, String)>,
    /// The field at fault, and what is wrong with it.
    error: Option<(String, String)>,
}

impl Form {
    #[must_use]
    pub fn with(mut self, name: &str, value: impl ToString) -> Self {
        self.values.push((name.to_owned(), value.to_string()));
        self
    }

    pub fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.values.iter().filter(move |(field, _)| field == name).map(|(_, value)| value.as_str())
    }

    /// Trimmed, and empty if the field is absent.
    pub fn get(&self, name: &str) -> &str {
        self.all(name).next().unwrap_or_default().trim()
    }

    pub fn has(&self, name: &str, value: &str) -> bool {
        self.all(name).any(|given| given == value)
    }

    pub fn is_on(&self, checkbox: &str) -> bool {
        self.has(checkbox, "true")
    }

    pub fn error(&self, name: &str) -> Option<&str> {
        self.error.as_ref().filter(|(field, _)| field == name).map(|(_, message)| message.as_str())
    }

    /// Puts the error beside its field. One that is about no field is passed on.
    pub fn refused(self, error: ApiError) -> ApiResult<Self> {
        let field = match error.code() {
            Code::InvalidUrl => Some("url"),
            Code::InvalidEventTypes => Some("events"),
            _ => error.fault().and_then(|(location, _)| location.field()),
        };
        let Some(field) = field else { return Err(error) };
        let message = sentence(error.hint().unwrap_or(error.message()));
        Ok(Self { error: Some((field.to_owned(), message)), ..self })
    }
}

fn sentence(message: &str) -> String {
    let mut characters = message.chars();
    let first = characters.next().map(|first| first.to_uppercase().to_string()).unwrap_or_default();
    let stop = if message.ends_with(['.', '?']) { "" } else { "." };
    format!("{first}{}{stop}", characters.as_str())
}

impl FromRequest for Form {
    type Error = ApiError;
    type Future = LocalBoxFuture<'static, ApiResult<Self>>;

    fn from_request(request: &HttpRequest, body: &mut dev::Payload) -> Self::Future {
        let (request, body) = (request.clone(), body.take());
        Box::pin(async move {
            let (bytes, _) =
                receive(&request, body, BodyLimit::ORDINARY, &App::of(&request)?.body_budget)
                    .await?;
            // Browsers send every line break as CRLF, whatever was typed.
            let pairs = form_urlencoded::parse(&bytes)
                .map(|(name, value)| (name.into(), value.replace("\r\n", "\n")));
            Ok(Self { values: pairs.collect(), error: None })
        })
    }
}
