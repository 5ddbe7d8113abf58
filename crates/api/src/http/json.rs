//! The extractor for a JSON body, in any Unicode encoding and with any `Content-Type`.

use std::borrow::Cow;

use actix_web::http::header::CONTENT_TYPE;
use actix_web::{FromRequest, HttpMessage, HttpRequest, dev};
use cablegram_application::error::{AppError, AppResult, Location, ValidationKind};
use cablegram_application::fairness::{Cpu, Owner, Permit};
use cablegram_core::decoding::decode;
use cablegram_web::{
    BodyLimit, HttpError, HttpResult, app_of, append_path, read_body, serde_error,
};
use futures_util::future::LocalBoxFuture;
use serde::Deserialize;

use super::auth::AuthContext;
use super::json_types::JsonObject;
use super::warnings::Warnings;

/// A request's body, as text. Parsing is a separate step so that the result can borrow from it.
pub struct JsonBody {
    text: String,
    memory: Option<Permit>,
    owner: Owner,
    warnings: Warnings,
}

impl JsonBody {
    /// An empty body reads as `{}`. A field that `T` ignores gets a warning.
    pub fn parse<'a, T: Deserialize<'a>>(&'a self) -> AppResult<T> {
        parse(&self.text, |path| self.warnings.note_ignored_field(&path))
    }

    /// Runs `convert`, in the org's share of the CPU if the body is large. Then frees the text, but
    /// keeps its share of the memory for what was copied out of it.
    pub async fn convert<T: Send + 'static>(
        self,
        cpu: &Cpu,
        convert: impl FnOnce(&Self) -> AppResult<T> + Send + 'static,
    ) -> AppResult<(T, Option<Permit>)> {
        cpu.run_over(self.owner, self.text.len(), move || Ok((convert(&self)?, self.memory)))
            .await?
    }
}

impl FromRequest for JsonBody {
    type Error = HttpError;
    type Future = LocalBoxFuture<'static, HttpResult<Self>>;

    fn from_request(request: &HttpRequest, stream: &mut dev::Payload) -> Self::Future {
        let (request, stream) = (request.clone(), stream.take());
        Box::pin(async move {
            let auth = request.extensions().get::<AuthContext>().copied();
            let limit = auth.map_or(BodyLimit::DEFAULT, |auth| auth.policy.body_limit);
            let owner = auth.map_or(Owner::Service, |auth| auth.owner());
            let (bytes, memory) = read_body(&request, stream, limit, owner).await?;
            let content_type = request.headers().get(CONTENT_TYPE).and_then(|it| it.to_str().ok());
            let (size, charset) = (bytes.len(), content_type.and_then(charset).map(str::to_owned));
            let decode = move || into_text(bytes, charset.as_deref());
            let text = app_of(&request)?.cpu.run_over(owner, size, decode).await??;
            Ok(Self { text, memory, owner, warnings: Warnings::of(&request) })
        })
    }
}

fn charset(content_type: &str) -> Option<&str> {
    let mut parameters = content_type.split(';').filter_map(|part| part.split_once('='));
    let (_, value) = parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("charset"))?;
    Some(value.trim().trim_matches('"'))
}

fn into_text(bytes: Vec<u8>, charset: Option<&str>) -> AppResult<String> {
    match decode(&bytes, charset) {
        Ok(Cow::Borrowed(text)) if text.len() == bytes.len() => {
            String::from_utf8(bytes).map_err(AppError::internal)
        }
        Ok(text) => Ok(text.into_owned()),
        Err(error) => {
            Err(AppError::invalid(Location::whole_body(), ValidationKind::EncodingError, error))
        }
    }
}

/// For a part of a body that is parsed by itself. `T` must refuse unknown fields.
pub fn parse_object<'a, T: Deserialize<'a>>(text: &'a str) -> AppResult<T> {
    parse(text, |_| ())
}

fn parse<'a, T: Deserialize<'a>>(
    text: &'a str,
    on_ignored: impl FnMut(serde_ignored::Path<'_>),
) -> AppResult<T> {
    let text = if text.trim_ascii().is_empty() { "{}" } else { text };
    let mut reader = serde_json::Deserializer::from_str(text);
    let parsed = serde_ignored::deserialize(&mut reader, on_ignored);
    parsed.and_then(|JsonObject(value)| reader.end().map(|()| value)).map_err(|error| {
        // Tracking the path is slow, so only a body that has failed is parsed again with it.
        let mut reader = serde_json::Deserializer::from_str(text);
        let location = match serde_path_to_error::deserialize::<_, JsonObject<T>>(&mut reader) {
            Err(tracked) => append_path(Location::whole_body(), tracked.path()),
            Ok(_) => Location::whole_body(),
        };
        if error.is_data() {
            let position = format!(" at line {} column {}", error.line(), error.column());
            serde_error(location, error.to_string().trim_end_matches(&position))
        } else {
            AppError::invalid(
                location,
                ValidationKind::JsonInvalid,
                format!("Invalid JSON: {error}"),
            )
        }
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;
    use serde_json::value::RawValue;

    use super::*;
    use crate::http::AtMost;

    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Batch<'a> {
        #[serde(borrow)]
        items: AtMost<JsonObject<Item<'a>>, 2>,
    }

    #[derive(Deserialize)]
    struct Item<'a> {
        #[serde(borrow)]
        data: &'a RawValue,
    }

    #[test]
    fn raw_values_keep_their_bytes() {
        let batch: Batch = parse_object(r#"{"items":[{"data":{"z":1, "a":1.10}}]}"#).unwrap();
        assert_eq!(batch.items.0[0].0.data.get(), r#"{"z":1, "a":1.10}"#);
    }

    #[test]
    fn an_error_points_at_the_invalid_value() {
        for (text, expected) in [
            ("", json!([["body", "items"], "missing"])),
            ("[[]]", json!([["body"], "type_error"])),
            (r#"{"items":[]} x"#, json!([["body"], "json_invalid"])),
            (r#"{"items":[],"more":1}"#, json!([["body", "more"], "extra_forbidden"])),
            (r#"{"items":[[1]]}"#, json!([["body", "items", 0], "type_error"])),
            (r#"{"items":[{"data":1},{}]}"#, json!([["body", "items", 1, "data"], "missing"])),
            (
                r#"{"items":[{"data":1},{"data":2},{"data":3}]}"#,
                json!([["body", "items"], "value_error"]),
            ),
        ] {
            assert_eq!(
                json!(parse_object::<Batch>(text).err().unwrap().invalid_field()),
                expected,
                "{text}"
            );
        }
    }

    #[test]
    fn the_declared_charset_decides_for_a_legacy_code_page() {
        let charset = charset(r#"application/json; Charset="windows-1252""#);
        assert_eq!(into_text(b"caf\xe9".to_vec(), charset).unwrap(), "café");
        assert!(into_text(b"caf\xe9".to_vec(), None).unwrap_err().message().contains("encoding"));
    }
}
