//! Fills the page's template from the document.

use askama::Template;
use serde_json::Value;
use utoipa::openapi::OpenApi;

use super::fields::{Field, Schemas};
use super::text::{Prose, text};
use crate::openapi::operation::{OPERATOR_KEY, ORG_KEY};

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
    responses: Vec<Response>,
}

struct Response {
    status: String,
    description: Prose,
    body: Option<Body>,
}

struct Body {
    fields: Vec<Field>,
    examples: Vec<String>,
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
    let title = text(&info["title"]);
    let introduction = Prose::of(&info["description"]);
    Ok(Page { title, introduction, sections }.render()?)
}

fn operation(schemas: Schemas, method: &'static str, path: &str, operation: &Value) -> Operation {
    let parameters = operation["parameters"].as_array().into_iter().flatten();
    let responses = operation["responses"].as_object().into_iter().flatten();
    let response = |(status, response): (&String, &Value)| {
        let response = schemas.resolve(response);
        let description = Prose::of(&response["description"]);
        Response { status: status.clone(), description, body: body(schemas, response) }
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
        responses: responses.map(response).collect(),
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
    // Errors are shown by their examples alone.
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
