//! The OpenAPI document.

pub mod schemas;

pub fn add_routes(_: &mut crate::http::Routes) {}
