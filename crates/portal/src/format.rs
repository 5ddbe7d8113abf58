//! How webhooks and numbers are shown on the pages.

use cablegram_store::webhooks::Webhook;

pub trait WebhookDisplay {
    /// Its URL, or a placeholder for a pull webhook.
    fn destination(&self) -> &str;
    /// Its description, unless that is blank.
    fn label(&self) -> Option<&str>;
    fn success_rate(&self) -> String;

    fn name(&self) -> &str {
        self.label().unwrap_or(self.destination())
    }
}

impl WebhookDisplay for Webhook {
    fn destination(&self) -> &str {
        self.config.destination.url().unwrap_or("Pulled by its receiver")
    }

    fn label(&self) -> Option<&str> {
        self.config.description.as_deref().filter(|text| !text.trim().is_empty())
    }

    fn success_rate(&self) -> String {
        percentage(self.stats.succeeded_count, self.stats.rated_count)
    }
}

/// The start of a name or a URL, for a list.
pub fn abridged(text: &str) -> String {
    const MAX_BYTES: usize = 100;
    match text.len() {
        ..=MAX_BYTES => text.to_owned(),
        _ => format!("{}...", &text[..text.ceil_char_boundary(MAX_BYTES)]),
    }
}

/// Rounded down, so that 100% means no failure at all.
pub fn percentage(part: i64, whole: i64) -> String {
    (part * 1000)
        .checked_div(whole)
        .map_or_else(|| "–".to_owned(), |tenths| format!("{}%", tenths as f64 / 10.0))
}

pub trait FormatCount {
    /// With a comma between thousands.
    fn with_commas(&self) -> String;
}

impl FormatCount for i64 {
    fn with_commas(&self) -> String {
        match *self {
            ..1000 => self.to_string(),
            _ => format!("{},{:03}", (self / 1000).with_commas(), self % 1000),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_get_commas_and_percentages_round_down() {
        assert_eq!([0, 999, 1_002_030].map(|count| count.with_commas()), ["0", "999", "1,002,030"]);
        assert_eq!(
            [(0, 0), (1, 2), (99_999, 100_000), (7, 7)].map(|(a, b)| percentage(a, b)),
            ["–", "50%", "99.9%", "100%"]
        );
    }
}
