//! Renders the document as one HTML page, with no script.

mod fields;

use askama::Template;
use serde_json::Value;
use utoipa::openapi::OpenApi;

use self::fields::{Field, Schemas};
use super::operation::{OPERATOR_KEY, ORG_KEY};

const METHODS: [&str; 5] = ["post", "put", "get", "patch", "delete"];

#[derive(Template)]
#[template(path = "docs/page.html")]
struct Page {
    title: String,
    introduction: Prose,
    sections: Vec<Section>,
}

struct Section {
    tag: String,
    operations: Vec<Operation>,
}

struct Operation {
    anchor: String,
    method: &'static str,
    path: String,
    summary: String,
    description: Prose,
    access: String,
    parameters: Vec<Field>,
    request: Option<Body>,
    answers: Vec<Answer>,
}

struct Answer {
    status: String,
    description: Prose,
    body: Option<Body>,
}

struct Body {
    fields: Vec<Field>,
    examples: Vec<String>,
}

/// Paragraphs, each split at its backticks: every second piece is code.
#[derive(Template)]
#[template(path = "docs/prose.html")]
struct Prose {
    paragraphs: Vec<Vec<String>>,
}

impl Prose {
    fn of(markdown: &Value) -> Self {
        let paragraphs = markdown.as_str().into_iter().flat_map(|text| text.split("\n\n"));
        Self {
            paragraphs: paragraphs.map(|it| it.split('`').map(String::from).collect()).collect(),
        }
    }
}

pub fn render(typed: &OpenApi) -> anyhow::Result<String> {
    let document = serde_json::to_value(typed)?;
    let routes = typed.paths.paths.keys().map(|path| (path.as_str(), &document["paths"][path]));
    let received = ("your webhook's URL", &document["webhooks"]["event"]);

    let mut sections: Vec<Section> = Vec::new();
    for (path, item) in routes.chain([received]) {
        for method in METHODS.into_iter().filter(|method| item[method].is_object()) {
            let tag = text(&item[method]["tags"][0]);
            let operation = operation(Schemas(&document), method, path, &item[method]);
            match sections.iter_mut().find(|section| section.tag == tag) {
                Some(section) => section.operations.push(operation),
                None => sections.push(Section { tag, operations: vec![operation] }),
            }
        }
    }
    let info = &document["info"];
    let (title, introduction) = (text(&info["title"]), Prose::of(&info["description"]));
    Ok(Page { title, introduction, sections }.render()?)
}

fn operation(schemas: Schemas, method: &'static str, path: &str, operation: &Value) -> Operation {
    let parameters = operation["parameters"].as_array().into_iter().flatten();
    let answers = operation["responses"].as_object().into_iter().flatten();
    let answer = |(status, response): (&String, &Value)| {
        let response = schemas.resolve(response);
        let description = Prose::of(&response["description"]);
        Answer { status: status.clone(), description, body: body(schemas, response) }
    };
    Operation {
        anchor: text(&operation["operationId"]),
        method,
        path: path.to_owned(),
        summary: text(&operation["summary"]),
        description: Prose::of(&operation["description"]),
        access: access(&operation["security"][0]),
        parameters: parameters.map(|parameter| schemas.parameter(parameter)).collect(),
        request: body(schemas, &operation["requestBody"]),
        answers: answers.map(answer).collect(),
    }
}

fn access(requirement: &Value) -> String {
    match (requirement[ORG_KEY].as_array(), requirement.get(OPERATOR_KEY)) {
        (Some(scopes), _) => scopes.first().map_or("any key".into(), text),
        (None, Some(_)) => "operator key".into(),
        (None, None) => "no key".into(),
    }
}

fn body(schemas: Schemas, holder: &Value) -> Option<Body> {
    let content = holder["content"].get("application/json")?;
    // An error's examples say all there is to say of it.
    Some(match content["examples"].as_object() {
        Some(examples) => Body {
            fields: Vec::new(),
            examples: examples.values().map(|example| example["value"].to_string()).collect(),
        },
        None => Body {
            fields: schemas.fields("", &content["schema"]),
            examples: vec![format!("{:#}", schemas.example(&content["schema"]))],
        },
    })
}

fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().to_owned()
}
