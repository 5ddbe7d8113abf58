//! Route registration, from which both the server and the OpenAPI document are built.
//!
//! A route cannot be added without an access rule, which `auth` applies before the handler runs. A
//! handler therefore cannot forget the key, the allowlist or the rate limit.

use std::sync::Arc;

use actix_web::dev::ResourceDef;
use actix_web::http::{Method, header};
use actix_web::middleware::from_fn;
use actix_web::web::{self, ServiceConfig};
use actix_web::{FromRequest, Handler, HttpRequest, HttpResponse, Responder, Route};
use cablegram_application::access::Access;
use cablegram_application::error::ErrorCode;
use cablegram_core::operator_scope::OperatorScope;
use cablegram_core::scope::Scope;
use cablegram_web::{BodyLimit, HttpError};
use futures_util::TryFutureExt;
use utoipa::openapi::OpenApi;

use super::auth::{RoutePolicy, require_access};
use super::error_format::{ErrorFormat, NativeErrorFormat};
use super::known_names::KnownNames;
use super::warnings;

/// A handler, with the method, path and description of its `#[utoipa::path]`.
macro_rules! endpoint {
    ($handler:ident) => {{
        #[derive(utoipa::OpenApi)]
        #[openapi(paths($handler))]
        struct Description;
        $crate::http::routes::EndpointBuilder::new(
            <Description as utoipa::OpenApi>::openapi,
            $handler,
        )
    }};
}
pub(crate) use endpoint;

type MakeRoute = Box<dyn Fn() -> Route + Send + Sync>;

/// An endpoint without an access rule. Setting one makes it an [`Endpoint`].
pub struct EndpointBuilder {
    describe: fn() -> OpenApi,
    make_route: MakeRoute,
}

impl EndpointBuilder {
    pub fn new<F, Args>(describe: fn() -> OpenApi, handler: F) -> Self
    where
        F: Handler<Args> + Send + Sync,
        Args: FromRequest + 'static,
        F::Output: Responder + 'static,
    {
        Self { describe, make_route: Box::new(move || web::to(handler.clone())) }
    }

    /// For a key with `scope`, or the operator naming an org. The handler may take `Auth<Caller>`.
    pub fn requires(self, scope: Scope) -> Endpoint {
        self.allows(Access::Org(scope))
    }

    /// For an operator key with `scope`. The handler may take `Auth<Operator>`.
    pub fn for_operators(self, scope: impl Into<OperatorScope>) -> Endpoint {
        self.allows(Access::Operator(scope.into()))
    }

    pub fn allows(self, access: Access) -> Endpoint {
        let description = (self.describe)();
        Endpoint {
            describe: self.describe,
            path: description.paths.paths.keys().next().cloned().unwrap_or_default(),
            methods: methods_of(&description).collect(),
            known_names: Arc::new(KnownNames::of(&description)),
            policy: RoutePolicy { access, rate_limited: true, body_limit: BodyLimit::DEFAULT },
            errors: Vec::new(),
            make_route: self.make_route,
        }
    }
}

pub struct Endpoint {
    /// The descriptions take megabytes, and are seldom read.
    pub describe: fn() -> OpenApi,
    path: String,
    methods: Vec<Method>,
    pub policy: RoutePolicy,
    pub errors: Vec<ErrorCode>,
    known_names: Arc<KnownNames>,
    make_route: MakeRoute,
}

impl Endpoint {
    /// Exempts the route from the rate limit, and logs its successes at debug level only.
    pub fn without_rate_limit(mut self) -> Self {
        self.policy.rate_limited = false;
        self
    }

    pub fn body_limit(mut self, body_limit: BodyLimit) -> Self {
        self.policy.body_limit = body_limit;
        self
    }

    /// Documents the handler's own errors. Those of auth and of parsing are added automatically.
    pub fn fails_with(mut self, codes: &[ErrorCode]) -> Self {
        self.errors.extend(codes);
        self
    }

    pub fn path(&self) -> &str {
        &self.path
    }

    fn route(&self, method: Method) -> Route {
        let (policy, known_names) = (self.policy, Arc::clone(&self.known_names));
        (self.make_route)().method(method).wrap(from_fn(move |request, next| {
            let known_names = Arc::clone(&known_names);
            require_access(policy, request, next).map_ok(move |mut response| {
                let warnings = warnings::collect(response.request(), &known_names);
                warnings::add_headers(response.headers_mut(), &warnings);
                response
            })
        }))
    }
}

fn methods_of(description: &OpenApi) -> impl Iterator<Item = Method> {
    description.paths.paths.values().flat_map(|item| {
        [
            (Method::GET, &item.get),
            (Method::HEAD, &item.get),
            (Method::POST, &item.post),
            (Method::PUT, &item.put),
            (Method::PATCH, &item.patch),
            (Method::DELETE, &item.delete),
        ]
        .into_iter()
        .filter_map(|(method, operation)| operation.as_ref().map(|_| method))
    })
}

#[derive(Default)]
pub struct Routes {
    endpoints: Vec<Endpoint>,
    error_formats: Vec<(&'static str, &'static dyn ErrorFormat)>,
    unimplemented: Option<Arc<ResourceDef>>,
}

impl Routes {
    /// Paths are tried in the order in which they were first added.
    pub fn add(&mut self, endpoint: Endpoint) {
        self.endpoints.push(endpoint);
    }

    /// Uses `format` for every error at or below `prefix`, unknown routes included.
    pub fn set_error_format(&mut self, prefix: &'static str, format: &'static dyn ErrorFormat) {
        self.error_formats.push((prefix, format));
    }

    /// Paths that a vendor has and we lack. Where no route takes a request for one, it gets a 501.
    pub fn set_unimplemented(&mut self, patterns: Vec<String>) {
        self.unimplemented = Some(Arc::new(ResourceDef::new(patterns)));
    }

    pub fn error_format(&self, path: &str) -> &'static dyn ErrorFormat {
        let covers = |prefix| {
            path.strip_prefix(prefix).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        let found = self.error_formats.iter().find(|(prefix, _)| covers(*prefix));
        found.map_or(&NativeErrorFormat, |(_, format)| *format)
    }

    pub fn endpoints(&self) -> &[Endpoint] {
        &self.endpoints
    }

    pub fn mount(&self, config: &mut ServiceConfig) {
        let mut mounted = Vec::new();
        for path in self.endpoints.iter().map(Endpoint::path) {
            if !mounted.contains(&path) {
                mounted.push(path);
                config.service(self.resource(path));
            }
        }
        config.default_service(self.fallback(Vec::new()));
    }

    fn resource(&self, path: &str) -> actix_web::Resource {
        let mut resource = web::resource(path);
        let mut allowed = Vec::new();
        for endpoint in self.endpoints.iter().filter(|endpoint| endpoint.path() == path) {
            for method in endpoint.methods.iter().cloned() {
                allowed.push(method.clone());
                resource = resource.route(endpoint.route(method));
            }
        }
        resource.default_service(self.fallback(allowed))
    }

    /// For a request that no route takes. `allowed` are the methods that its path does have.
    fn fallback(&self, allowed: Vec<Method>) -> Route {
        let unimplemented = self.unimplemented.clone();
        web::to(move |request: HttpRequest| {
            let is_known = unimplemented.as_ref().is_some_and(|it| it.is_match(request.path()));
            std::future::ready(refuse(is_known, &allowed))
        })
    }
}

fn refuse(is_unimplemented: bool, allowed: &[Method]) -> HttpResponse {
    let code = match allowed {
        _ if is_unimplemented => ErrorCode::NotImplemented,
        [] => ErrorCode::NotFound,
        _ => ErrorCode::MethodNotAllowed,
    };
    let mut response = HttpResponse::from_error(HttpError::from(code));
    let allowed = allowed.iter().map(Method::as_str).collect::<Vec<_>>().join(", ");
    if let (ErrorCode::MethodNotAllowed, Ok(allowed)) = (code, allowed.try_into()) {
        response.headers_mut().insert(header::ALLOW, allowed);
    }
    response
}
