//! Validation of the text that users store.

use crate::error::{AppError, AppResult, Location, ValidationKind};

const MAX_NAME_LENGTH: usize = 255;

/// PostgreSQL cannot store U+0000 in text.
pub fn check_text(field: &str, text: &str) -> AppResult<()> {
    if text.contains('\0') {
        return Err(AppError::bad_field(field, "Must not contain the character U+0000"));
    }
    Ok(())
}

pub fn check_short_text(field: &str, text: &str) -> AppResult<()> {
    if text.chars().nth(MAX_NAME_LENGTH).is_some() {
        let message = format!("Is longer than the limit of {MAX_NAME_LENGTH} characters");
        return Err(AppError::invalid(Location::body(field), ValidationKind::TooLong, message));
    }
    check_text(field, text)
}

/// Trims `text`, which must be short and not blank.
pub fn parse_name<'a>(field: &str, text: &'a str) -> AppResult<&'a str> {
    match text.trim() {
        "" => Err(AppError::bad_field(field, "Must not be empty")),
        name => check_short_text(field, name).map(|()| name),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_measured_in_characters_once_trimmed() {
        let longest = "é".repeat(255);
        assert_eq!(parse_name("name", &format!(" {longest} ")).unwrap(), longest);
        for bad in [&format!("{longest}é"), " ", "a\0b"] {
            assert_eq!(
                parse_name("name", bad).unwrap_err().invalid_field().unwrap().0.field(),
                Some("name")
            );
        }
    }
}
