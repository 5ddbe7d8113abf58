//! The types of notices begin with our name, which a white-label portal leaves out.

use cablegram_core::event::RESERVED_PREFIX;

/// No name in the catalog has a space, so this is never ambiguous.
const SUFFIX: &str = " (notice)";

pub fn unbranded(name: &str) -> String {
    name.strip_prefix(RESERVED_PREFIX).map_or(name.to_owned(), |rest| format!("{rest}{SUFFIX}"))
}

/// The type that a form means by `name`.
pub fn real(name: &str) -> String {
    name.strip_suffix(SUFFIX).map_or(name.to_owned(), |rest| format!("{RESERVED_PREFIX}{rest}"))
}
