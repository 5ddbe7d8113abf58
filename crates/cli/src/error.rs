//! The ways a command fails, and the exit code of each.

use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Duration;

use reqwest::StatusCode;

use crate::terminal::escape_control;

pub const EXIT_CODES: &str =
    "Exit codes: 0 done, 1 failed, 2 bad input, 3 key refused, 4 not found, 5 try again later.";

#[derive(Debug, thiserror::Error)]
pub enum CliError {
    #[error("{0}")]
    BadInput(String),
    #[error(
        "no key: pass --key or set CABLEGRAM_API_KEY, or CABLEGRAM_OPERATOR_KEY for the operator"
    )]
    NoKey,
    #[error("no answer from the API at {url} ({cause}); is it running, and is {option} right?")]
    Unreachable { url: String, cause: String, option: &'static str },
    #[error("{message}")]
    Api { status: StatusCode, message: String, retry_after: Option<Duration> },
}

/// The discriminant is the exit code.
#[derive(Clone, Copy, PartialEq)]
enum Category {
    Other = 1,
    BadInput = 2,
    Unauthorized = 3,
    NotFound = 4,
    Transient = 5,
}

impl CliError {
    /// Whether the same request may succeed later.
    pub fn is_transient(&self) -> bool {
        self.category() == Category::Transient
    }

    pub fn is_bad_input(&self) -> bool {
        self.category() == Category::BadInput
    }

    pub fn is_unauthorized(&self) -> bool {
        self.category() == Category::Unauthorized
    }

    pub fn is_not_found(&self) -> bool {
        self.category() == Category::NotFound
    }

    fn category(&self) -> Category {
        match self {
            Self::BadInput(_) => Category::BadInput,
            Self::NoKey => Category::Unauthorized,
            Self::Unreachable { .. } => Category::Transient,
            Self::Api { status, .. } => match status.as_u16() {
                400 | 409 | 413 | 415 | 422 => Category::BadInput,
                401 | 403 => Category::Unauthorized,
                404 => Category::NotFound,
                408 | 429 | 502..=504 => Category::Transient,
                _ => Category::Other,
            },
        }
    }
}

/// Prints why the command failed, and chooses its exit code.
pub fn report(error: &anyhow::Error) -> ExitCode {
    // A closed pipe, as with `| head`, is not a failure.
    if error
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
    {
        return ExitCode::SUCCESS;
    }
    let lines: Vec<String> = format!("{error:#}").lines().map(escape_control).collect();
    let _ = writeln!(io::stderr(), "error: {}", lines.join("\n  "));
    let category = error.downcast_ref::<CliError>().map_or(Category::Other, CliError::category);
    ExitCode::from(category as u8)
}

/// The innermost cause of an error, which is the one that says what happened.
pub fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    anyhow::Chain::new(error).last().map(ToString::to_string).unwrap_or_default()
}
