//! What a caller should know about input that was accepted all the same.

use std::fmt;

use cablegram_core::asymmetric::{PUBLIC_KEY_PREFIX, SECRET_KEY_PREFIX, SigningKey};
use cablegram_core::signing::Secret;

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::VariantArray)]
pub enum Warning {
    SecretHasWhitespace,
    NotASecretKey,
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

    /// Sentences in printable ASCII, so that a header can carry them.
    pub fn message(self) -> &'static str {
        match self {
            Self::SecretHasWhitespace => {
                "The secret begins or ends with whitespace, such as a space or a newline. It is \
                 kept as given, and webhook-signature also carries a signature for the trimmed \
                 secret."
            }
            Self::NotASecretKey => {
                "The secret begins like an Ed25519 key, but is not whsk_ and the base64 of one. \
                 It is used as an ordinary secret, so requests have no v1a signature."
            }
        }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())
    }
}

#[cfg(test)]
mod tests {
    use strum::VariantArray;

    use super::*;

    #[test]
    fn every_warning_fits_in_a_header() {
        for warning in Warning::VARIANTS {
            assert!(warning.message().bytes().all(|byte| matches!(byte, b' '..=b'~')), "{warning}");
        }
    }
}
