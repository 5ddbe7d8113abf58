//! What a caller should know about input that was accepted all the same.

use std::fmt;

use cablegram_core::signing::Secret;

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::VariantArray)]
pub enum Warning {
    SecretHasWhitespace,
}

impl Warning {
    /// About a signing secret that a user has chosen.
    pub fn about_secret(secret: &str) -> Vec<Self> {
        let has_whitespace = Secret::parse(secret).is_ok_and(|it| it.has_surrounding_whitespace());
        Vec::from_iter(has_whitespace.then_some(Self::SecretHasWhitespace))
    }

    /// Sentences in printable ASCII, so that a header can carry them.
    pub fn message(self) -> &'static str {
        match self {
            Self::SecretHasWhitespace => {
                "The secret begins or ends with whitespace, such as a space or a newline. It is \
                 kept as given, and webhook-signature also carries a signature for the trimmed \
                 secret."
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
