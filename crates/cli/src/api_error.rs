//! Turns the API's error responses into messages.

use reqwest::StatusCode;
use serde::Deserialize;
use serde_json::Value;

#[derive(Deserialize)]
struct ErrorBody {
    detail: Detail,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Detail {
    Coded {
        code: String,
        message: String,
    },
    Fields(Vec<FieldError>),
    /// On Svix's routes.
    Text(String),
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

pub fn explain(status: StatusCode, body: &str, option: &str) -> String {
    match serde_json::from_str::<ErrorBody>(body).map(|body| body.detail) {
        Ok(Detail::Coded { code, .. }) if code == "org_required" => {
            format!("with the operator key, name an org by --org or CABLEGRAM_ORG ({code})")
        }
        Ok(Detail::Coded { code, message }) => format!("{message} ({code})"),
        Ok(Detail::Fields(fields)) => {
            fields.iter().map(FieldError::describe).collect::<Vec<_>>().join("; ")
        }
        Ok(Detail::Text(text)) => text,
        Err(_) => {
            format!("the server answered {status}, and not as Cablegram does; is {option} right?")
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_error_shapes_and_another_servers_page_are_explained() {
        let status = StatusCode::UNPROCESSABLE_ENTITY;
        assert_eq!(explain(status, r#"{"detail":{"code":"c","message":"No."}}"#, ""), "No. (c)");
        assert_eq!(
            explain(status, r#"{"detail":[{"loc":["body","events",1],"msg":"bad"}]}"#, ""),
            "events.1: bad"
        );
        assert!(explain(StatusCode::BAD_GATEWAY, "<html>", "--api").contains("502 Bad Gateway"));
    }
}
