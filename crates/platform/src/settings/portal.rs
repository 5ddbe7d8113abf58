//! The settings that give the portal, and mail, the product's own look.

use anyhow::{Context, Result, ensure};
use url::Url;

use super::error::SettingsError;
use super::source::Source;
use super::values::{http_url, origin};
use crate::logo::LogoSource;

const MAX_TITLE_LENGTH: usize = 200;

#[derive(Clone)]
pub struct PortalSettings {
    pub title: String,
    pub logo: Option<LogoSource>,
    /// Red, green and blue.
    pub accent_color: Option<[u8; 3]>,
    /// The product's page that opens the portal.
    pub return_url: Option<Url>,
}

impl PortalSettings {
    pub(super) fn read(source: &mut Source, brand: &str) -> Result<Self, SettingsError> {
        Ok(Self {
            title: source.with_default("PORTAL_TITLE", brand, title)?,
            logo: source.optional("PORTAL_LOGO", logo)?,
            accent_color: source.optional("PORTAL_ACCENT_COLOR", color)?,
            return_url: source.optional("PORTAL_RETURN_URL", http_url)?,
        })
    }
}

/// On one line, as it goes into the subject of mail.
fn title(text: &str) -> Result<String> {
    ensure!(text.chars().count() <= MAX_TITLE_LENGTH, "it is over {MAX_TITLE_LENGTH} characters");
    let words = text.split(char::is_control).filter(|words| !words.is_empty());
    Ok(Vec::from_iter(words).join(" "))
}

fn logo(text: &str) -> Result<LogoSource> {
    if !text.contains("://") {
        return Ok(LogoSource::File(text.into()));
    }
    let url = http_url(text)?;
    // It goes into the Content-Security-Policy.
    origin(&url.origin().ascii_serialization())?;
    Ok(LogoSource::Url(url))
}

/// The `#` may be left out, as it begins a comment in many files.
fn color(text: &str) -> Result<[u8; 3]> {
    let digits = text.trim_start_matches('#').chars().map(|it| Some(it.to_digit(16)? as u8));
    let color = match digits.collect::<Option<Vec<_>>>().as_deref() {
        Some(&[red, green, blue]) => Some([red, green, blue].map(|digit| digit * 17)),
        Some(digits @ [_, _, _, _, _, _]) => {
            Some([0, 2, 4].map(|at| digits[at] * 16 + digits[at + 1]))
        }
        _ => None,
    };
    color.with_context(|| format!("{text:?} is not a colour like #0a7d55"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_colour_has_three_or_six_digits() {
        for text in ["#ff8800", "FF8800", "#f80"] {
            assert_eq!(color(text).unwrap(), [255, 136, 0]);
        }
        assert!(["orange", "#ff88", "#ff8800;}"].iter().all(|text| color(text).is_err()));
    }
}
