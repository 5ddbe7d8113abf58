//! Reading the query string.

use std::future::{Ready, ready};
use std::num::IntErrorKind;

use actix_web::{FromRequest, HttpRequest, dev};
use cablegram_application::error::{AppError, AppResult, Location, ValidationKind};
use serde::de::{self, DeserializeOwned};
use serde::{Deserialize, Deserializer};
use url::form_urlencoded;

use crate::error::{HttpError, HttpResult};
use crate::serde_error::{append_path, serde_error};

/// A request's parameters, trimmed. Those with an empty value are dropped.
pub struct QueryString(Vec<(String, String)>);

impl QueryString {
    fn decode(query: &str) -> AppResult<Self> {
        let mut pairs = Vec::new();
        for (name, value) in form_urlencoded::parse(query.as_bytes()) {
            if value.contains('\0') {
                let message = "Must not contain the character U+0000";
                return Err(AppError::invalid(
                    Location::query(&name),
                    ValidationKind::ValueError,
                    message,
                ));
            }
            if !value.trim().is_empty() {
                pairs.push((name.into_owned(), value.trim().to_owned()));
            }
        }
        Ok(Self(pairs))
    }

    pub fn parse<T: DeserializeOwned>(&self) -> AppResult<T> {
        let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(&self.0).finish();
        let pairs = serde_urlencoded::Deserializer::new(form_urlencoded::parse(query.as_bytes()));
        serde_path_to_error::deserialize(pairs).map_err(|error| {
            serde_error(
                append_path(Location::whole_query(), error.path()),
                &error.inner().to_string(),
            )
        })
    }

    /// The items of a list, however it is written: `a=1,2`, `a=1&a=2`, `a[]=1` or `a[0]=1`.
    pub fn list(&self, name: &str) -> impl Iterator<Item = &str> {
        let named = self.0.iter().filter(move |(key, _)| key.split('[').next() == Some(name));
        named.flat_map(|(_, value)| value.split(',')).map(str::trim)
    }

    /// Every value of a parameter that may be repeated.
    pub fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        self.0.iter().filter(move |(key, _)| key == name).map(|(_, value)| value.as_str())
    }
}

impl FromRequest for QueryString {
    type Error = HttpError;
    type Future = Ready<HttpResult<Self>>;

    fn from_request(request: &HttpRequest, _: &mut dev::Payload) -> Self::Future {
        ready(Self::decode(request.query_string()).map_err(HttpError))
    }
}

/// An integer parameter that saturates on overflow, for values that are clamped afterwards.
#[derive(Clone, Copy, Debug)]
pub struct Saturating(pub i64);

impl<'de> Deserialize<'de> for Saturating {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map(Self).or_else(|error| match error.kind() {
            IntErrorKind::PosOverflow => Ok(Self(i64::MAX)),
            IntErrorKind::NegOverflow => Ok(Self(i64::MIN)),
            _ => Err(de::Error::custom("Expected a whole number")),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Search {
        limit: Option<Saturating>,
        name: Option<String>,
    }

    fn parse(query: &str) -> AppResult<Search> {
        QueryString::decode(query)?.parse()
    }

    #[test]
    fn an_empty_value_is_absent_and_a_huge_one_saturates() {
        let search = parse("name=&limit=99999999999999999999999").unwrap();
        assert_eq!((search.name, search.limit.unwrap().0), (None, i64::MAX));
    }

    #[test]
    fn an_error_names_the_parameter() {
        for (query, name, kind) in [
            ("limit=ten", "limit", ValidationKind::ValueError),
            ("name=a%00b", "name", ValidationKind::ValueError),
            ("limt=5", "limt", ValidationKind::ExtraForbidden),
        ] {
            assert_eq!(
                parse(query).unwrap_err().invalid_field(),
                Some((&Location::query(name), kind))
            );
        }
    }
}
