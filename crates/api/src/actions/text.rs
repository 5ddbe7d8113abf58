//! Rules for the text that users hand us to store.

use crate::error::{ApiError, ApiResult, Fault, Location};

const MAX_NAME_LENGTH: usize = 255;

/// PostgreSQL cannot store U+0000 in text.
pub fn check_text(field: &str, text: &str) -> ApiResult<()> {
    if text.contains('\0') {
        return Err(ApiError::bad_field(field, "Must not contain the character U+0000"));
    }
    Ok(())
}

pub fn check_short_text(field: &str, text: &str) -> ApiResult<()> {
    if text.chars().nth(MAX_NAME_LENGTH).is_some() {
        let message = format!("Is longer than the limit of {MAX_NAME_LENGTH} characters");
        return Err(ApiError::invalid(Location::body(field), Fault::TooLong, message));
    }
    check_text(field, text)
}

/// Short text that is not blank, less the spaces around it.
pub fn name<'a>(field: &str, text: &'a str) -> ApiResult<&'a str> {
    match text.trim() {
        "" => Err(ApiError::bad_field(field, "Must not be empty")),
        name => check_short_text(field, name).map(|()| name),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_measured_in_characters_once_trimmed() {
        let longest = "é".repeat(255);
        assert_eq!(name("name", &format!(" {longest} ")).unwrap(), longest);
        for bad in [&format!("{longest}é"), " ", "a\0b"] {
            assert_eq!(name("name", bad).unwrap_err().fault().unwrap().0.field(), Some("name"));
        }
    }
}
