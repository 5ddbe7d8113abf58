//! Every route of the API. The tests check the OpenAPI document that is generated from them.

use std::sync::LazyLock;

use crate::http::Routes;
use crate::{compat, native, openapi};

pub static ROUTES: LazyLock<Routes> = LazyLock::new(|| {
    let mut routes = Routes::default();
    // Paths are tried in order, and those that publish are by far the busiest.
    native::add_publishing_routes(&mut routes);
    compat::add_publishing_route(&mut routes);
    native::add_routes(&mut routes);
    compat::add_routes(&mut routes);
    openapi::add_routes(&mut routes);
    routes
});

#[cfg(test)]
mod tests {
    use std::{env, fs};

    use serde_json::Value;

    use super::*;
    use crate::openapi::ApiDocs;

    static DOCS: LazyLock<ApiDocs> = LazyLock::new(|| ApiDocs::new(&ROUTES, None));

    const SNAPSHOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/openapi.json");

    fn json() -> String {
        String::from_utf8(DOCS.json().unwrap().into()).unwrap()
    }

    fn document() -> Value {
        serde_json::from_str(&json()).unwrap()
    }

    #[test]
    fn the_snapshot_is_current() {
        if env::var_os("UPDATE_SNAPSHOT").is_some() {
            fs::write(SNAPSHOT, json()).unwrap();
        }
        let snapshot: Value = serde_json::from_slice(&fs::read(SNAPSHOT).unwrap()).unwrap();
        assert!(
            snapshot == document(),
            "run this test with UPDATE_SNAPSHOT=1, and review the diff"
        );
    }

    #[test]
    fn every_reference_leads_somewhere() {
        let document = document();
        let json = json();
        let lines = json.lines();
        let pointers: Vec<_> =
            lines.filter_map(|it| it.trim().strip_prefix(r##""$ref": "#"##)).collect();
        assert!(!pointers.is_empty());
        for pointer in pointers {
            assert!(document.pointer(pointer.trim_end_matches([',', '"'])).is_some(), "{pointer}");
        }
    }

    #[test]
    fn no_two_schemas_or_operations_share_a_name() {
        let document = document();
        let mut operation_ids = Vec::new();
        for endpoint in ROUTES.endpoints() {
            let own = serde_json::to_value((endpoint.describe)()).unwrap();
            for (name, schema) in own["components"]["schemas"].as_object().into_iter().flatten() {
                assert_eq!(&document["components"]["schemas"][name], schema, "{name}");
            }
            for operation in own["paths"][endpoint.path()].as_object().unwrap().values() {
                assert!(!operation_ids.contains(&operation["operationId"]), "{operation}");
                operation_ids.push(operation["operationId"].clone());
            }
        }
    }

    #[test]
    fn the_page_shows_every_route_and_loads_nothing() {
        let page = String::from_utf8(DOCS.html().unwrap().into()).unwrap();
        for endpoint in ROUTES.endpoints() {
            assert!(page.contains(&format!(">{}<", endpoint.path())), "{}", endpoint.path());
        }
        for outside in ["<script", "<link", "<img", "url(", "@import"] {
            assert!(!page.contains(outside), "{outside}");
        }
    }
}
