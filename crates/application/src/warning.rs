//! What a caller should know about input that was accepted all the same.

use std::fmt;

use cablegram_core::asymmetric::{PUBLIC_KEY_PREFIX, SECRET_KEY_PREFIX, SigningKey};
use cablegram_core::signing::Secret;
use cablegram_platform::spelling::likely_name;

/// Of a user's text in a warning. A proxy may allow all of a response's headers only 4 KiB.
const MAX_QUOTED_BYTES: usize = 120;
const MAX_LIST_BYTES: usize = 240;

/// Shown as sentences in printable ASCII, so that a header can carry them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Warning {
    SecretHasWhitespace,
    NotASecretKey,
    EarlierSecretsStillSign,
    OldestSecretEnded {
        limit: usize,
    },
    /// `kind` is `field` or `parameter`. `known` are the names that would have counted.
    UnknownName {
        kind: &'static str,
        name: String,
        known: Vec<String>,
    },
    BodyIgnored,
    /// The field counts only when the resource is created.
    OnlyOnCreation(&'static str),
    /// An event type lost this field, which had this value.
    FieldDropped(&'static str, String),
    HeadersDropped(Vec<String>),
    SinceInFuture,
    /// This many attempts had begun when their event was erased.
    AlreadyInFlight(usize),
    /// A new org's first key lacks some scopes.
    WeakFirstKey,
    LiteralWildcard,
    /// Stands for this many that there was no room for.
    More(usize),
}

impl Warning {
    /// About a signing secret that a user has chosen.
    pub fn about_secret(secret: &str) -> Vec<Self> {
        let Ok(parsed) = Secret::parse(secret) else { return Vec::new() };
        let looks_like_key =
            [SECRET_KEY_PREFIX, PUBLIC_KEY_PREFIX].iter().any(|it| secret.starts_with(it));
        let is_false_key = looks_like_key && SigningKey::parse(&parsed).is_none();
        let whitespace = parsed.has_surrounding_whitespace().then_some(Self::SecretHasWhitespace);
        whitespace.into_iter().chain(is_false_key.then_some(Self::NotASecretKey)).collect()
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::SecretHasWhitespace => f.write_str(
                "The secret begins or ends with whitespace, such as a space or a newline. It is \
                 kept as given, and webhook-signature also carries a signature for the trimmed \
                 secret.",
            ),
            Self::NotASecretKey => f.write_str(
                "The secret begins like an Ed25519 key, but is not whsk_ and the base64 of one. \
                 It is used as an ordinary secret, so requests have no v1a signature.",
            ),
            Self::EarlierSecretsStillSign => f.write_str(
                "Secrets from earlier rotations still sign until their own overlaps end. To end \
                 them all now, set the webhook's secret outright.",
            ),
            Self::OldestSecretEnded { limit } => write!(
                f,
                "At most {limit} previous secrets sign at once, so the oldest has stopped early."
            ),
            Self::UnknownName { kind, name, known } => {
                write!(f, "The {kind} {} is unknown here, and was ignored. ", quoted(name))?;
                match likely_name(name, known.iter().map(String::as_str)) {
                    Some(likely) => write!(f, "Did you mean {}?", quoted(likely)),
                    None if known.is_empty() => f.write_str("This route takes none."),
                    None => write!(f, "This route takes {}.", listed(known)),
                }
            }
            Self::BodyIgnored => f.write_str("This route takes no body, so it was ignored."),
            Self::OnlyOnCreation(field) => {
                write!(f, "The field \"{field}\" counts only on creation, and was ignored.")
            }
            Self::FieldDropped(field, value) => write!(
                f,
                "The {field} was dropped, as the new definition has none. It was {}. PATCH, or \
                 --keep on the command line, keeps what is left out.",
                quoted(value)
            ),
            Self::HeadersDropped(names) => {
                write!(
                    f,
                    "Headers are replaced as a whole, so these were dropped: {}.",
                    listed(names)
                )
            }
            Self::SinceInFuture => f.write_str("\"since\" is in the future, so nothing is sent."),
            Self::AlreadyInFlight(count) => write!(
                f,
                "{count} attempt(s) had already begun, and may still bring the data to a \
                 receiver. No other will."
            ),
            Self::WeakFirstKey => f.write_str(
                "The org's api_key has only those scopes that the key which created it has too.",
            ),
            Self::LiteralWildcard => f.write_str(
                "This route compares event types exactly. GET /v1/events takes a * as a wildcard.",
            ),
            Self::More(count) => write!(f, "There were {count} more warnings."),
        }
    }
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", printable(text, MAX_QUOTED_BYTES))
}

fn listed(names: &[String]) -> String {
    printable(&names.join(", "), MAX_LIST_BYTES)
}

fn printable(text: &str, max_bytes: usize) -> String {
    let mut shown = String::new();
    for character in text.chars() {
        if shown.len() >= max_bytes {
            return shown + "...";
        }
        match character {
            '\'' => shown.push(character),
            _ => shown.extend(character.escape_default()),
        }
    }
    shown
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_users_text_fits_in_a_header() {
        let text = "é\r\nSet-Cookie: \"".repeat(1000);
        for warning in [
            Warning::UnknownName { kind: "field", name: text.clone(), known: vec![text.clone()] },
            Warning::FieldDropped("description", text.clone()),
            Warning::HeadersDropped(vec![text.clone()]),
        ] {
            let shown = warning.to_string();
            assert!(
                shown.len() < 500 && shown.bytes().all(|byte| matches!(byte, b' '..=b'~')),
                "{shown}"
            );
        }
    }
}
