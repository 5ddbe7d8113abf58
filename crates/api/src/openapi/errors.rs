//! Documents every error that an operation can return, in the error format of its path.

use std::collections::BTreeMap;

use cablegram_application::access::Access;
use cablegram_application::error::{AppError, ErrorCode};
use utoipa::openapi::example::ExampleBuilder;
use utoipa::openapi::header::HeaderBuilder;
use utoipa::openapi::path::{Operation, ParameterIn};
use utoipa::openapi::schema::AnyOf;
use utoipa::openapi::{
    Components, ContentBuilder, Object, Ref, RefOr, Response, ResponseBuilder, Schema, Type,
};

use crate::http::{Endpoint, ErrorFormat};

/// Each response goes among the components, under the names of its codes, for operations to share.
pub fn add(
    operation: &mut Operation,
    endpoint: &Endpoint,
    format: &dyn ErrorFormat,
    components: &mut Components,
) {
    let mut by_status = BTreeMap::<_, Vec<_>>::new();
    for code in possible_codes(operation, endpoint) {
        by_status.entry(format.status(code)).or_default().push(code);
    }
    for (status, codes) in by_status {
        let (format_name, _) = format.schema(ErrorCode::InternalError);
        let name = codes.iter().fold(format_name, |name, code| format!("{name}.{}", code.as_str()));
        components.schemas.extend(codes.iter().map(|code| format.schema(*code)));
        components.responses.insert(name.clone(), response(&codes, format).into());
        let reference = RefOr::Ref(Ref::from_response_name(name));
        operation.responses.responses.insert(status.as_str().to_owned(), reference);
    }
}

fn possible_codes(operation: &Operation, endpoint: &Endpoint) -> Vec<ErrorCode> {
    use ErrorCode::*;
    let access = endpoint.policy.access;
    let mut codes = endpoint.errors.clone();
    let mut add_if = |condition: bool, more: &[ErrorCode]| {
        if condition {
            codes.extend(more);
        }
    };
    let needs_key = access != Access::Public;
    let mut parameters = operation.parameters.iter().flatten();
    let has_query =
        parameters.any(|it| matches!(it, RefOr::T(it) if it.parameter_in == ParameterIn::Query));

    add_if(needs_key, &[InvalidApiKey, IpNotAllowed, SubscriptionExpired]);
    add_if(needs_key, &[InternalError, DatabaseUnavailable]);
    add_if(needs_key && endpoint.policy.rate_limited, &[RateLimited]);
    add_if(
        needs_key && !matches!(access, Access::AnyOperatorKey | Access::Operator(_)),
        &[OrgNotFound],
    );
    add_if(access.is_operator_only(), &[OperatorRequired]);
    add_if(matches!(access, Access::Org(_)), &[OrgRequired]);
    add_if(access.scope().is_some(), &[InsufficientScope]);
    add_if(has_query, &[ValidationError]);
    add_if(
        operation.request_body.is_some(),
        &[ValidationError, UnreadableBody, RequestTimeout, PayloadTooLarge, UnsupportedEncoding],
    );
    codes.sort_unstable();
    codes.dedup();
    codes
}

fn response(codes: &[ErrorCode], format: &dyn ErrorFormat) -> Response {
    let errors: Vec<_> = codes.iter().copied().map(sample).collect();
    let examples = errors.iter().map(|error| {
        (error.code().as_str(), ExampleBuilder::new().value(Some(format.example(error))).build())
    });
    let content =
        ContentBuilder::new().schema(Some(schema(codes, format))).examples_from_iter(examples);
    let descriptions: Vec<_> = codes.iter().map(|code| code.description()).collect();
    let mut response = ResponseBuilder::new()
        .description(descriptions.join("\n\n"))
        .content("application/json", content.build());
    if errors.iter().any(|error| error.retry_after().is_some()) {
        let seconds = HeaderBuilder::new().schema(Some(Object::with_type(Type::Integer)));
        response = response.header("Retry-After", seconds.description(Some("Seconds.")).build());
    }
    response.build()
}

fn schema(codes: &[ErrorCode], format: &dyn ErrorFormat) -> RefOr<Schema> {
    let mut names: Vec<_> = codes.iter().map(|code| format.schema(*code).0).collect();
    names.dedup();
    let mut items: Vec<_> = names.into_iter().map(|it| Ref::from_schema_name(it).into()).collect();
    match items.len() {
        1 => items.remove(0),
        _ => Schema::AnyOf(AnyOf { items, ..AnyOf::default() }).into(),
    }
}

fn sample(code: ErrorCode) -> AppError {
    match code {
        ErrorCode::ValidationError => AppError::missing_field("name"),
        ErrorCode::RateLimited => AppError::rate_limited(1),
        code => code.into(),
    }
}
