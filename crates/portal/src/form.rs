//! A form's values and its error, so that a rejected form can be shown again as it was filled in.

use actix_web::{FromRequest, HttpRequest, dev};
use cablegram_application::error::{AppError, AppResult, ErrorCode};
use cablegram_application::fairness::Owner;
use cablegram_web::{BodyLimit, HttpError, HttpResult, QueryString, read_body};
use futures_util::future::LocalBoxFuture;
use url::form_urlencoded;

#[derive(Default)]
pub struct Form {
    values: Vec<(String, String)>,
    error: Option<FieldError>,
}

struct FieldError {
    field: String,
    message: String,
}

impl Form {
    /// For a form that is sent with GET.
    pub fn from_query(query: &QueryString, names: &[&str]) -> Self {
        let given = names.iter().filter_map(|name| Some((*name, query.all(name).next()?)));
        given.fold(Self::default(), |form, (name, value)| form.with(name, value))
    }

    /// The fields that have a value, as a query string.
    pub fn to_query(&self) -> String {
        let filled = self.values.iter().filter(|(_, value)| !value.is_empty());
        form_urlencoded::Serializer::new(String::new()).extend_pairs(filled).finish()
    }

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

    pub fn has_field(&self, name: &str) -> bool {
        self.all(name).next().is_some()
    }

    pub fn is_checked(&self, checkbox: &str) -> bool {
        self.has(checkbox, "true")
    }

    pub fn error(&self, name: &str) -> Option<&str> {
        self.error.as_ref().filter(|error| error.field == name).map(|error| error.message.as_str())
    }

    pub fn has_error_within(&self, name: &str) -> bool {
        self.error.as_ref().is_some_and(|error| error.field.split('.').next() == Some(name))
    }

    /// Attaches the error to its field. An error that is about no field is returned as `Err`.
    pub fn with_error(self, error: AppError) -> AppResult<Self> {
        // A control for a nested value is named by its path, such as `tls.client_key`.
        let location = error.invalid_field().map(|(location, _)| location);
        let path = location.map(ToString::to_string).filter(|path| self.has_field(path));
        let field = match error.code() {
            ErrorCode::InvalidEventTypes => Some("events"),
            _ => error.field().or(path.as_deref()).or_else(|| location?.field()),
        };
        let Some(field) = field else { return Err(error) };
        let message = sentence(error.hint().unwrap_or(error.message()));
        Ok(Self { error: Some(FieldError { field: field.to_owned(), message }), ..self })
    }
}

fn sentence(message: &str) -> String {
    let mut characters = message.chars();
    let first = characters.next().map(|first| first.to_uppercase().to_string()).unwrap_or_default();
    let stop = if message.ends_with(['.', '?']) { "" } else { "." };
    format!("{first}{}{stop}", characters.as_str())
}

impl FromRequest for Form {
    type Error = HttpError;
    type Future = LocalBoxFuture<'static, HttpResult<Self>>;

    fn from_request(request: &HttpRequest, body: &mut dev::Payload) -> Self::Future {
        let (request, body) = (request.clone(), body.take());
        Box::pin(async move {
            let (bytes, _) = read_body(&request, body, BodyLimit::DEFAULT, Owner::Service).await?;
            // Browsers send every line break as CRLF, whatever was typed.
            let pairs = form_urlencoded::parse(&bytes)
                .map(|(name, value)| (name.into(), value.replace("\r\n", "\n")));
            Ok(Self { values: pairs.collect(), error: None })
        })
    }
}
