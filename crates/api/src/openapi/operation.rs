//! Adds to an operation what follows from its path and from who may call it.

use cablegram_application::access::Access;
use cablegram_core::operator_scope::OperatorScope;
use utoipa::openapi::header::HeaderBuilder;
use utoipa::openapi::path::{Operation, ParameterBuilder, ParameterIn};
use utoipa::openapi::security::SecurityRequirement;
use utoipa::openapi::{Components, Object, Paths, RefOr, Required, Schema, Type};

use crate::http::Endpoint;

pub const ORG_KEY: &str = "orgKey";
pub const OPERATOR_KEY: &str = "operatorKey";
pub const ORG_NAME: &str = "orgName";

pub fn all_of(paths: &mut Paths) -> impl Iterator<Item = &mut Operation> {
    let items = paths.paths.values_mut();
    items
        .flat_map(|it| [&mut it.get, &mut it.post, &mut it.put, &mut it.patch, &mut it.delete])
        .flatten()
}

pub fn complete(operation: &mut Operation, endpoint: &Endpoint, components: &Components) {
    operation.security = Some(security(endpoint.policy.access));
    add_path_parameters(operation, endpoint.path());
    if operation.request_body.is_some() {
        add_warning_header(operation);
    }
    // An empty body reads as `{}`, so a body with no required field is optional.
    if let Some(RefOr::T(body)) = &mut operation.request_body {
        let schema = serde_json::json!(body.content);
        let reference = schema["application/json"]["schema"]["$ref"].as_str().unwrap_or_default();
        let name = reference.rsplit('/').next().unwrap_or_default();
        if let Some(RefOr::T(Schema::Object(object))) = components.schemas.get(name)
            && object.required.is_empty()
        {
            body.required = Some(Required::False);
        }
    }
}

fn security(access: Access) -> Vec<SecurityRequirement> {
    const NO_SCOPES: [&str; 0] = [];
    let scope = access.scope().map(|scope| scope.as_str());
    let org = SecurityRequirement::new(ORG_KEY, scope);
    let operator = SecurityRequirement::new(OPERATOR_KEY, scope);
    let operator_for_org = operator.clone().add(ORG_NAME, NO_SCOPES);
    match access {
        Access::Public => Vec::new(),
        Access::AnyOperatorKey | Access::Operator(_) | Access::OperatorForOrgInPath(_) => {
            vec![operator]
        }
        Access::AnyKey => vec![org, operator],
        Access::Org(_) => vec![org, operator_for_org],
        Access::OrgOrOperator(_) => vec![org, operator_for_org, operator],
        Access::OrgSettings => {
            let manages_orgs = [OperatorScope::OrgsManage.as_str()];
            vec![org, operator, SecurityRequirement::new(OPERATOR_KEY, manages_orgs)]
        }
    }
}

fn add_warning_header(operation: &mut Operation) {
    let header = HeaderBuilder::new()
        .schema(Some(Object::with_type(Type::String)))
        .description(Some("Set if something that was accepted is probably not as it was meant."))
        .build();
    for response in operation.responses.responses.values_mut() {
        if let RefOr::T(response) = response {
            response.headers.insert("Cablegram-Warning".into(), header.clone().into());
        }
    }
}

fn add_path_parameters(operation: &mut Operation, path: &str) {
    for name in path.split('/').filter_map(|it| it.strip_prefix('{')?.strip_suffix('}')) {
        let parameters = operation.parameters.get_or_insert_default();
        // Keep a parameter that the handler describes, and replace one that utoipa only inferred.
        parameters
            .retain(|it| !matches!(it, RefOr::T(it) if it.name == name && it.schema.is_none()));
        if !parameters.iter().any(|it| matches!(it, RefOr::T(it) if it.name == name)) {
            let parameter = ParameterBuilder::new()
                .name(name)
                .parameter_in(ParameterIn::Path)
                .required(Required::True)
                .description(Some(describe_parameter(name)))
                .schema(Some(Object::with_type(Type::String)));
            parameters.push(RefOr::T(parameter.build()));
        }
    }
}

fn describe_parameter(parameter: &str) -> &'static str {
    match parameter {
        "org_id" => "The org's id or `external_id`.",
        "webhook_id" | "event_id" => {
            "The id, its bare UUID or, on a native route, the `external_id`."
        }
        "app_id" | "endpoint_id" => "The id or the `uid`.",
        "msg_id" => "The id or the `eventId`.",
        "format" => "Up to 64 letters, digits and the characters `._-`.",
        "name" | "event_type_name" => "Up to 255 letters, digits and the characters `._:-`.",
        _ => "The id, or its bare UUID.",
    }
}
