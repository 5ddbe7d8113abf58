//! The table of routes, from which both the server and the OpenAPI document are made.
//!
//! A route enters it only with a rule on who may call it, and the gate applies that rule before
//! the handler runs. A handler therefore cannot forget the key, the allowlist or the rate limit.

use actix_web::http::{Method, header};
use actix_web::middleware::from_fn;
use actix_web::web::{self, ServiceConfig};
use actix_web::{FromRequest, Handler, HttpResponse, Responder, Route};
use cablegram_core::scope::Scope;
use utoipa::openapi::OpenApi;

use super::{BodyLimit, ErrorShape, NativeShape};
use crate::access::{Access, Policy, gate};
use crate::error::{ApiError, Code};

/// A handler, with the method, path and description of its `#[utoipa::path]`.
macro_rules! endpoint {
    ($handler:ident) => {{
        #[derive(utoipa::OpenApi)]
        #[openapi(paths($handler))]
        struct Description;
        $crate::http::Unguarded::new(<Description as utoipa::OpenApi>::openapi(), $handler)
    }};
}
pub(crate) use endpoint;

type MakeRoute = Box<dyn Fn() -> Route + Send + Sync>;

/// An endpoint that has yet to say who may call it.
pub struct Unguarded {
    description: OpenApi,
    make_route: MakeRoute,
}

impl Unguarded {
    pub fn new<F, Args>(description: OpenApi, handler: F) -> Self
    where
        F: Handler<Args> + Send + Sync,
        Args: FromRequest + 'static,
        F::Output: Responder + 'static,
    {
        Self { description, make_route: Box::new(move || web::to(handler.clone())) }
    }

    /// For a key with `scope`, or the operator naming an org. The handler may take a `Caller`.
    pub fn needs(self, scope: Scope) -> Endpoint {
        self.open_to(Access::Org(scope))
    }

    pub fn open_to(self, access: Access) -> Endpoint {
        Endpoint {
            description: self.description,
            policy: Policy { access, metered: true, body_limit: BodyLimit::ORDINARY },
            errors: Vec::new(),
            make_route: self.make_route,
        }
    }
}

pub struct Endpoint {
    pub description: OpenApi,
    pub policy: Policy,
    pub errors: Vec<Code>,
    make_route: MakeRoute,
}

impl Endpoint {
    /// Exempts the route from the rate limit, and its successes from the request log.
    pub fn unmetered(mut self) -> Self {
        self.policy.metered = false;
        self
    }

    pub fn body_limit(mut self, body_limit: BodyLimit) -> Self {
        self.policy.body_limit = body_limit;
        self
    }

    /// Documents the handler's own errors. Those of the gate and of reading a request are implied.
    pub fn fails_with(mut self, codes: &[Code]) -> Self {
        self.errors.extend(codes);
        self
    }

    pub fn path(&self) -> &str {
        self.description.paths.paths.keys().next().map_or("", String::as_str)
    }

    fn methods(&self) -> impl Iterator<Item = Method> {
        self.description.paths.paths.values().flat_map(|item| {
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

    fn route(&self, method: Method) -> Route {
        let policy = self.policy;
        (self.make_route)()
            .method(method)
            .wrap(from_fn(move |request, next| gate(policy, request, next)))
    }
}

#[derive(Default)]
pub struct Routes {
    endpoints: Vec<Endpoint>,
    shapes: Vec<(&'static str, &'static dyn ErrorShape)>,
}

impl Routes {
    /// Paths are tried in the order in which they were first added.
    pub fn add(&mut self, endpoint: Endpoint) {
        self.endpoints.push(endpoint);
    }

    /// Gives `shape` to every error at or below `prefix`, unknown routes included.
    pub fn shape_errors(&mut self, prefix: &'static str, shape: &'static dyn ErrorShape) {
        self.shapes.push((prefix, shape));
    }

    pub fn error_shape(&self, path: &str) -> &'static dyn ErrorShape {
        let covers = |prefix| {
            path.strip_prefix(prefix).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        let found = self.shapes.iter().find(|(prefix, _)| covers(*prefix));
        found.map_or(&NativeShape, |(_, shape)| *shape)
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
    }

    fn resource(&self, path: &str) -> actix_web::Resource {
        let mut resource = web::resource(path);
        let mut allowed = Vec::new();
        for endpoint in self.endpoints.iter().filter(|endpoint| endpoint.path() == path) {
            for method in endpoint.methods() {
                allowed.push(method.clone());
                resource = resource.route(endpoint.route(method));
            }
        }
        resource.default_service(web::to(move || method_not_allowed(allowed.clone())))
    }
}

async fn method_not_allowed(allowed: Vec<Method>) -> HttpResponse {
    let allowed = allowed.iter().map(Method::as_str).collect::<Vec<_>>().join(", ");
    let mut response = HttpResponse::from_error(ApiError::from(Code::MethodNotAllowed));
    if let Ok(allowed) = allowed.try_into() {
        response.headers_mut().insert(header::ALLOW, allowed);
    }
    response
}
