//! The strings of the document, as the page shows them.

use askama::Template;
use serde_json::Value;

/// Paragraphs, each split at its backticks: every second piece is code.
#[derive(Template)]
#[template(path = "docs/prose.html")]
pub struct Prose {
    paragraphs: Vec<Vec<String>>,
}

impl Prose {
    pub fn of(markdown: &Value) -> Self {
        let paragraphs = markdown.as_str().into_iter().flat_map(|text| text.split("\n\n"));
        Self {
            paragraphs: paragraphs.map(|it| it.split('`').map(String::from).collect()).collect(),
        }
    }
}

pub fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().to_owned()
}
