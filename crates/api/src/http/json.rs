//! JSON bodies as tools really send them: in any Unicode encoding, under any `Content-Type`.

use std::borrow::Cow;

use actix_web::http::header::CONTENT_TYPE;
use actix_web::{FromRequest, HttpMessage, HttpRequest, dev};
use cablegram_core::decoding::decode;
use futures_util::future::LocalBoxFuture;
use serde::Deserialize;

use super::body::{BodyLimit, Reservation, receive};
use super::shape::{Object, locate, shape_error};
use crate::access::Admission;
use crate::app::App;
use crate::error::{ApiError, ApiResult, Fault, Location};

/// A request's body, as text. Parsing is a step of its own so that the result can borrow from it.
pub struct JsonBody {
    text: String,
    reservation: Reservation,
}

impl JsonBody {
    /// An empty body reads as `{}`.
    pub fn parse<'a, T: Deserialize<'a>>(&'a self) -> ApiResult<T> {
        parse(&self.text)
    }

    /// Frees the text, but keeps its share of the memory budget for what was copied out of it.
    pub fn into_reservation(self) -> Reservation {
        self.reservation
    }
}

impl FromRequest for JsonBody {
    type Error = ApiError;
    type Future = LocalBoxFuture<'static, ApiResult<Self>>;

    fn from_request(request: &HttpRequest, stream: &mut dev::Payload) -> Self::Future {
        let (request, stream) = (request.clone(), stream.take());
        Box::pin(async move {
            let limit = request.extensions().get().map(|it: &Admission| it.policy.body_limit);
            let limit = limit.unwrap_or(BodyLimit::ORDINARY);
            let budget = &App::of(&request)?.body_budget;
            let (bytes, reservation) = receive(&request, stream, limit, budget).await?;
            let content_type = request.headers().get(CONTENT_TYPE).and_then(|it| it.to_str().ok());
            Ok(Self { text: into_text(bytes, content_type.and_then(charset))?, reservation })
        })
    }
}

fn charset(content_type: &str) -> Option<&str> {
    let mut parameters = content_type.split(';').filter_map(|part| part.split_once('='));
    let (_, value) = parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("charset"))?;
    Some(value.trim().trim_matches('"'))
}

fn into_text(bytes: Vec<u8>, charset: Option<&str>) -> ApiResult<String> {
    match decode(&bytes, charset) {
        Ok(Cow::Borrowed(text)) if text.len() == bytes.len() => {
            String::from_utf8(bytes).map_err(ApiError::internal)
        }
        Ok(text) => Ok(text.into_owned()),
        Err(error) => Err(ApiError::invalid(Location::whole_body(), Fault::EncodingError, error)),
    }
}

fn parse<'a, T: Deserialize<'a>>(text: &'a str) -> ApiResult<T> {
    let text = if text.trim_ascii().is_empty() { "{}" } else { text };
    serde_json::from_str(text).map(|Object(value)| value).map_err(|error| {
        // Tracking the path costs time, so only a body known to be bad is read that way.
        let mut reader = serde_json::Deserializer::from_str(text);
        let location = match serde_path_to_error::deserialize::<_, Object<T>>(&mut reader) {
            Err(tracked) => locate(Location::whole_body(), tracked.path()),
            Ok(_) => Location::whole_body(),
        };
        if error.is_data() {
            let position = format!(" at line {} column {}", error.line(), error.column());
            shape_error(location, error.to_string().trim_end_matches(&position))
        } else {
            ApiError::invalid(location, Fault::JsonInvalid, format!("Invalid JSON: {error}"))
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
        items: AtMost<Object<Item<'a>>, 2>,
    }

    #[derive(Deserialize)]
    struct Item<'a> {
        #[serde(borrow)]
        data: &'a RawValue,
    }

    #[test]
    fn raw_values_keep_their_bytes() {
        let batch: Batch = parse(r#"{"items":[{"data":{"z":1, "a":1.10}}]}"#).unwrap();
        assert_eq!(batch.items.0[0].0.data.get(), r#"{"z":1, "a":1.10}"#);
    }

    #[test]
    fn a_refusal_points_at_the_fault() {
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
            assert_eq!(json!(parse::<Batch>(text).err().unwrap().fault()), expected, "{text}");
        }
    }

    #[test]
    fn the_declared_charset_decides_for_a_legacy_code_page() {
        let charset = charset(r#"application/json; Charset="windows-1252""#);
        assert_eq!(into_text(b"caf\xe9".to_vec(), charset).unwrap(), "café");
        assert!(into_text(b"caf\xe9".to_vec(), None).unwrap_err().message().contains("encoding"));
    }
}
