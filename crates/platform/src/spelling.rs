//! "Did you mean", for the name of a field or a setting.

/// Longer names are not compared, as that takes time in the square of their length.
const MAX_LENGTH: usize = 64;
const MIN_SIMILARITY: f64 = 0.6;

/// The one of `known` that `given` most likely stands for, whatever its case and punctuation.
pub fn likely_name<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let given = Some(given).filter(|given| given.len() <= MAX_LENGTH).map(letters)?;
    let scored = known.into_iter().map(|name| (similarity(&given, &letters(name)), name));
    let best = scored.max_by(|a, b| a.0.total_cmp(&b.0));
    best.filter(|(similarity, _)| *similarity >= MIN_SIMILARITY).map(|(_, name)| name)
}

fn letters(name: &str) -> String {
    name.to_lowercase().chars().filter(|character| character.is_alphanumeric()).collect()
}

fn similarity(a: &str, b: &str) -> f64 {
    let by_edits = strsim::normalized_damerau_levenshtein(a, b);
    let is_part = a.len().min(b.len()) >= 3 && (a.contains(b) || b.contains(a));
    if is_part { MIN_SIMILARITY + by_edits * (1.0 - MIN_SIMILARITY) } else { by_edits }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slip_is_recognised_and_another_word_is_not() {
        let known = ["enabled", "rate_limit", "endpoint_url", "events", "secret"];
        for (given, expected) in [
            ("enable", Some("enabled")),
            ("rateLimit", Some("rate_limit")),
            ("url", Some("endpoint_url")),
            ("event_types", Some("events")),
            ("SECERT", Some("secret")),
            ("status", None),
            ("", None),
        ] {
            assert_eq!(likely_name(given, known), expected, "{given}");
        }
    }
}
