//! Variables that look like settings, but are none. They get a warning and not an error, so that a
//! rollback can start with the settings of a later version.

use std::fmt;

use crate::spelling::likely_name;

const PREFIX: &str = "CABLEGRAM";
/// The command line's own, which a shell may hold beside the settings.
const OF_COMMAND_LINE: [&str; 7] =
    ["URL", "API_KEY", "ORG", "DEV_DIR", "LISTEN_SECRET", "RELAY_SOURCE", "RELAY_SOURCE_FILE"];

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct UnknownVariable {
    name: String,
    likely: Option<String>,
}

impl UnknownVariable {
    /// `None` if `variable` is one of `settings`, which have no prefix, or is not meant as one.
    pub(super) fn check(variable: &str, value: &str, settings: &[String]) -> Option<Self> {
        let (prefix, name) = variable.split_once('_')?;
        let known = || settings.iter().map(String::as_str).chain(OF_COMMAND_LINE);
        let is_ours = strsim::damerau_levenshtein(&prefix.to_uppercase(), PREFIX) <= 2;
        let is_known =
            prefix == PREFIX && (known().any(|it| it == name) || name.starts_with("TEST_"));
        (is_ours && !is_known && !is_from_kubernetes(name, value)).then(|| Self {
            name: variable.to_owned(),
            likely: likely_name(name, known()).map(str::to_owned),
        })
    }
}

/// Kubernetes sets these for each Service whose name begins with `cablegram`.
fn is_from_kubernetes(name: &str, value: &str) -> bool {
    let is_link = ["tcp://", "udp://", "sctp://"].iter().any(|scheme| value.starts_with(scheme));
    let is_of_service = |pair: &[&str]| match pair {
        ["SERVICE", "HOST" | "PORT"] => true,
        ["PORT", number] => number.parse::<u16>().is_ok(),
        _ => false,
    };
    is_link || Vec::from_iter(name.split('_')).windows(2).any(is_of_service)
}

impl fmt::Display for UnknownVariable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} is not a setting, and is ignored", self.name.escape_debug())?;
        self.likely.iter().try_for_each(|name| write!(f, "; did you mean {PREFIX}_{name}?"))
    }
}
