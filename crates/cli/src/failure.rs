//! The ways a command fails, and the exit code of each.

use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Duration;

use reqwest::StatusCode;
use serde::Deserialize;
use serde_json::Value;

use crate::output::printable;

pub const EXIT_CODES: &str =
    "Exit codes: 0 done, 1 failed, 2 bad input, 3 key refused, 4 not found, 5 try again later.";

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("{0}")]
    BadInput(String),
    #[error(
        "no key: pass --key or set CABLEGRAM_API_KEY, or CABLEGRAM_OPERATOR_KEY for the operator"
    )]
    NoKey,
    #[error(
        "no answer from the API at {url} ({cause}); is it running, and is --api or CABLEGRAM_URL right?"
    )]
    Unreachable { url: String, cause: String },
    #[error("{message}")]
    Refused { status: StatusCode, message: String, retry_after: Option<Duration> },
}

impl Failure {
    /// Whether the same request may succeed later.
    pub fn is_passing(&self) -> bool {
        self.exit_code() == 5
    }

    /// Whether the fault lies in what was sent.
    pub fn is_bad_input(&self) -> bool {
        self.exit_code() == 2
    }

    pub fn is_not_found(&self) -> bool {
        self.exit_code() == 4
    }

    fn exit_code(&self) -> u8 {
        match self {
            Self::BadInput(_) => 2,
            Self::NoKey => 3,
            Self::Unreachable { .. } => 5,
            Self::Refused { status, .. } => match status.as_u16() {
                400 | 409 | 413 | 415 | 422 => 2,
                401 | 403 => 3,
                404 => 4,
                408 | 429 | 502..=504 => 5,
                _ => 1,
            },
        }
    }
}

/// Prints why the command failed, and chooses its exit code.
pub fn report(error: &anyhow::Error) -> ExitCode {
    // A reader such as `head` has seen enough.
    if error
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
    {
        return ExitCode::SUCCESS;
    }
    let lines: Vec<String> = format!("{error:#}").lines().map(printable).collect();
    let _ = writeln!(io::stderr(), "error: {}", lines.join("\n  "));
    ExitCode::from(error.downcast_ref::<Failure>().map_or(1, Failure::exit_code))
}

/// The innermost cause of an error, which is the one that says what happened.
pub fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    anyhow::Chain::new(error).last().map(ToString::to_string).unwrap_or_default()
}

#[derive(Deserialize)]
struct ErrorBody {
    detail: Detail,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Detail {
    Coded { code: String, message: String },
    Fields(Vec<FieldError>),
}

#[derive(Deserialize)]
struct FieldError {
    loc: Vec<Value>,
    msg: String,
}

impl FieldError {
    fn describe(&self) -> String {
        let steps = self
            .loc
            .iter()
            .skip(1)
            .map(|step| step.as_str().map_or_else(|| step.to_string(), String::from));
        match steps.collect::<Vec<_>>().join(".") {
            path if path.is_empty() => self.msg.clone(),
            path => format!("{path}: {}", self.msg),
        }
    }
}

/// Puts an error answer of the API into words.
pub fn explain(status: StatusCode, body: &str) -> String {
    match serde_json::from_str::<ErrorBody>(body).map(|body| body.detail) {
        Ok(Detail::Coded { code, .. }) if code == "org_required" => {
            format!("with the operator key, name an org by --org or CABLEGRAM_ORG ({code})")
        }
        Ok(Detail::Coded { code, message }) => format!("{message} ({code})"),
        Ok(Detail::Fields(fields)) => {
            fields.iter().map(FieldError::describe).collect::<Vec<_>>().join("; ")
        }
        Err(_) => format!(
            "the server answered {status}, and not as Cablegram does; is --api or CABLEGRAM_URL right?"
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_error_shapes_and_a_strangers_page_are_explained() {
        let status = StatusCode::UNPROCESSABLE_ENTITY;
        assert_eq!(explain(status, r#"{"detail":{"code":"c","message":"No."}}"#), "No. (c)");
        assert_eq!(
            explain(status, r#"{"detail":[{"loc":["body","events",1],"msg":"bad"}]}"#),
            "events.1: bad"
        );
        assert!(explain(StatusCode::BAD_GATEWAY, "<html>").contains("502 Bad Gateway"));
    }
}
