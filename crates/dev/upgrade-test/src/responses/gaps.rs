//! Finds what an OpenAPI document describes and the recorded responses lack, so that the fixture
//! cannot fall behind the API.

use cablegram_dev_e2e::Value;

/// Compared as a document, in `interfaces/openapi`.
const ROUTES_NOT_RECORDED: [&str; 1] = ["/openapi.json"];
/// A lane is throttled or paused too briefly to be recorded for certain.
const ENUMS_NOT_RECORDED: [&str; 1] = ["LaneState"];

pub fn unread_routes(openapi: &Value, paths_read: &[&str]) -> Vec<String> {
    let routes = openapi["paths"].as_object().unwrap().iter();
    routes
        .filter(|(route, item)| {
            item["get"].is_object() && !ROUTES_NOT_RECORDED.contains(&route.as_str())
        })
        .filter(|(route, _)| !paths_read.iter().any(|path| matches_route(path, route)))
        .map(|(route, _)| format!("no response of GET {route} was recorded"))
        .collect()
}

/// `bodies` is JSON text.
pub fn unseen_enum_values(openapi: &Value, bodies: &str) -> Vec<String> {
    let mut unseen = Vec::new();
    for (name, schema) in openapi["components"]["schemas"].as_object().unwrap() {
        for value in schema["enum"].as_array().into_iter().flatten() {
            if !ENUMS_NOT_RECORDED.contains(&name.as_str()) && !bodies.contains(&value.to_string())
            {
                unseen.push(format!("no recorded response has the {name} {value}"));
            }
        }
    }
    unseen
}

fn matches_route(path: &str, route: &str) -> bool {
    let segments = path.split('?').next().unwrap().split('/');
    segments.clone().count() == route.split('/').count()
        && segments.zip(route.split('/')).all(|(got, want)| got == want || want.starts_with('{'))
}

#[cfg(test)]
mod tests {
    use cablegram_dev_e2e::json;

    use super::*;

    #[test]
    fn a_read_route_without_a_response_is_named() {
        let openapi = json!({"paths": {
            "/a": {"get": {}}, "/a/{id}": {"get": {}}, "/a/{id}/b": {"get": {}}, "/c": {"post": {}},
        }});
        assert_eq!(
            unread_routes(&openapi, &["/a?limit=1", "/a/7/b"]),
            ["no response of GET /a/{id} was recorded"]
        );
    }

    #[test]
    fn an_enum_value_in_no_response_is_named() {
        let openapi = json!({"components": {"schemas": {"Status": {"enum": ["on", "off"]}}}});
        assert_eq!(
            unseen_enum_values(&openapi, r#"{"status":"on","name":"offer"}"#),
            [r#"no recorded response has the Status "off""#]
        );
    }
}
