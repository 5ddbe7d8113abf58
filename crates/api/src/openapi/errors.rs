//! Documents every error that an operation can give, in the shape of its family of routes.

use std::collections::BTreeMap;

use utoipa::openapi::example::ExampleBuilder;
use utoipa::openapi::header::HeaderBuilder;
use utoipa::openapi::path::{Operation, ParameterIn};
use utoipa::openapi::schema::AnyOf;
use utoipa::openapi::{
    Components, ContentBuilder, Object, Ref, RefOr, Response, ResponseBuilder, Schema, Type,
};

use crate::access::Access;
use crate::error::{ApiError, Code, Fault, Location};
use crate::http::{Endpoint, ErrorShape};

/// Each response goes among the components, under the names of its codes, for operations to share.
pub fn add(
    operation: &mut Operation,
    endpoint: &Endpoint,
    shape: &dyn ErrorShape,
    components: &mut Components,
) {
    let mut by_status = BTreeMap::<_, Vec<_>>::new();
    for code in possible_codes(operation, endpoint) {
        by_status.entry(shape.status(code)).or_default().push(code);
    }
    for (status, codes) in by_status {
        let (family, _) = shape.schema(Code::InternalError);
        let name = codes.iter().fold(family, |name, code| format!("{name}.{}", code.as_str()));
        components.schemas.extend(codes.iter().map(|code| shape.schema(*code)));
        components.responses.insert(name.clone(), response(&codes, shape).into());
        let reference = RefOr::Ref(Ref::from_response_name(name));
        operation.responses.responses.insert(status.as_str().to_owned(), reference);
    }
}

fn possible_codes(operation: &Operation, endpoint: &Endpoint) -> Vec<Code> {
    use Code::*;
    let access = endpoint.policy.access;
    let mut codes = endpoint.errors.clone();
    let mut add_if = |condition: bool, more: &[Code]| {
        if condition {
            codes.extend(more);
        }
    };
    let keyed = access != Access::Public;
    let mut parameters = operation.parameters.iter().flatten();
    let has_query =
        parameters.any(|it| matches!(it, RefOr::T(it) if it.parameter_in == ParameterIn::Query));

    add_if(keyed, &[InvalidApiKey, IpNotAllowed, SubscriptionExpired]);
    add_if(keyed, &[InternalError, DatabaseUnavailable]);
    add_if(keyed && endpoint.policy.metered, &[RateLimited]);
    add_if(keyed && access != Access::Operator, &[OrgNotFound]);
    add_if(access == Access::Operator, &[OperatorRequired]);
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

fn response(codes: &[Code], shape: &dyn ErrorShape) -> Response {
    let errors: Vec<_> = codes.iter().copied().map(sample).collect();
    let examples = errors.iter().map(|error| {
        (error.code().as_str(), ExampleBuilder::new().value(Some(shape.example(error))).build())
    });
    let content =
        ContentBuilder::new().schema(Some(schema(codes, shape))).examples_from_iter(examples);
    let meanings: Vec<_> = codes.iter().map(|code| code.meaning()).collect();
    let mut response = ResponseBuilder::new()
        .description(meanings.join("\n\n"))
        .content("application/json", content.build());
    if errors.iter().any(|error| error.retry_after().is_some()) {
        let seconds = HeaderBuilder::new().schema(Some(Object::with_type(Type::Integer)));
        response = response.header("Retry-After", seconds.description(Some("Seconds.")).build());
    }
    response.build()
}

fn schema(codes: &[Code], shape: &dyn ErrorShape) -> RefOr<Schema> {
    let mut names: Vec<_> = codes.iter().map(|code| shape.schema(*code).0).collect();
    names.dedup();
    let mut items: Vec<_> = names.into_iter().map(|it| Ref::from_schema_name(it).into()).collect();
    match items.len() {
        1 => items.remove(0),
        _ => Schema::AnyOf(AnyOf { items, ..AnyOf::default() }).into(),
    }
}

fn sample(code: Code) -> ApiError {
    match code {
        Code::ValidationError => {
            ApiError::invalid(Location::body("name"), Fault::Missing, "Field required")
        }
        Code::RateLimited => ApiError::rate_limited(1),
        code => code.into(),
    }
}
