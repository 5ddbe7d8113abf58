//! Validating the names of event types, and "did you mean" suggestions for unknown ones.

use crate::error::{AppError, ErrorCode};

const MAX_LENGTH: usize = 255;
/// How many unknown names one error lists.
const MAX_LISTED: usize = 10;
const MIN_SIMILARITY: f64 = 0.8;

pub fn is_valid_name(name: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"._:-".contains(&byte);
    (1..=MAX_LENGTH).contains(&name.len()) && name.bytes().all(is_allowed)
}

/// Whether a subscription is `*` or like `Vendor.*`.
pub fn is_wildcard(subscription: &str) -> bool {
    subscription == "*" || subscription.strip_suffix(".*").is_some_and(is_valid_name)
}

/// The corrected wildcard, if this one matches some type only when case is ignored.
pub fn fix_wildcard_case<'a>(
    wildcard: &str,
    known: impl Iterator<Item = &'a str>,
) -> Option<String> {
    let prefix = wildcard.strip_suffix('*')?;
    let starts = known.filter_map(|name| name.get(..prefix.len()));
    let alike: Vec<_> = starts.filter(|start| start.eq_ignore_ascii_case(prefix)).collect();
    alike.first().filter(|_| !alike.contains(&prefix)).map(|start| format!("{start}*"))
}

pub fn unsupported<'a>(unknown: &[&str], known: impl Iterator<Item = &'a str> + Clone) -> AppError {
    let listed = unknown.iter().take(MAX_LISTED);
    let listed: Vec<_> = listed.map(|name| &name[..name.floor_char_boundary(MAX_LENGTH)]).collect();
    let mut message = format!("Unsupported event type(s): {}", listed.join(", "));
    if unknown.len() > listed.len() {
        message += &format!(" and {} more", unknown.len() - listed.len());
    }
    let suggest = |name: &&str| {
        fix_wildcard_case(name, known.clone())
            .or_else(|| nearest(name, known.clone()).map(String::from))
    };
    let suggestions: Vec<_> = listed.iter().filter_map(suggest).collect();
    if !suggestions.is_empty() {
        message += &format!(". Did you mean {}?", suggestions.join(", "));
    }
    AppError::new(ErrorCode::InvalidEventTypes, message)
}

fn nearest<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let name = name.trim().to_ascii_lowercase();
    known
        // Edit distance is slow, so skip names whose length rules out a match.
        .filter(|known| known.len().abs_diff(name.len()) * 4 <= known.len())
        .map(|known| (strsim::normalized_levenshtein(&name, &known.to_ascii_lowercase()), known))
        .filter(|(similarity, _)| *similarity >= MIN_SIMILARITY)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, known)| known)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn message(unknown: &[&str]) -> String {
        unsupported(unknown, ["Vendor.Created", "Vendor.Updated"].into_iter()).to_string()
    }

    #[test]
    fn a_near_miss_gets_a_suggestion() {
        for name in ["vendor.created", "Vendor_Create", "Vendor.Craeted"] {
            let expected =
                format!("Unsupported event type(s): {name}. Did you mean Vendor.Created?");
            assert_eq!(message(&[name]), expected);
        }
    }

    #[test]
    fn a_far_miss_gets_none() {
        assert_eq!(message(&["not.real", "x"]), "Unsupported event type(s): not.real, x");
    }

    #[test]
    fn a_star_stands_alone_or_after_a_dot() {
        assert!(["*", "Vendor.*", "a.b.*"].into_iter().all(is_wildcard));
        assert!(!["Vendor*", "*.Created", ".*", "a.*.*", "a b.*"].into_iter().any(is_wildcard));
    }
}
