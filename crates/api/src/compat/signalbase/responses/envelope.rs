//! The wrappers around every successful response.

use serde::Serialize;
use utoipa::ToSchema;

#[derive(Serialize, ToSchema)]
#[schema(as = SignalbaseAnswer)]
pub struct Envelope<T> {
    #[schema(example = true)]
    success: bool,
    data: T,
    meta: Meta,
}

impl<T> Envelope<T> {
    pub fn new(endpoint: &'static str, data: T) -> Self {
        Self { success: true, data, meta: Meta::new(endpoint) }
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = SignalbasePage)]
pub struct Page<T, P> {
    #[schema(example = true)]
    success: bool,
    data: Vec<T>,
    pagination: P,
    meta: Meta,
}

impl<T, P> Page<T, P> {
    pub fn new(endpoint: &'static str, data: Vec<T>, pagination: P) -> Self {
        Self { success: true, data, pagination, meta: Meta::new(endpoint) }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = SignalbaseMeta)]
struct Meta {
    #[schema(example = "webhooks.get")]
    endpoint: &'static str,
    /// Always 0.
    credits_used: u32,
}

impl Meta {
    fn new(endpoint: &'static str) -> Self {
        Self { endpoint, credits_used: 0 }
    }
}
