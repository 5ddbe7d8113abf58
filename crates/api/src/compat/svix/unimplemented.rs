//! The routes that Svix's SDKs have and this view lacks. `docs/migrating.md` lists them too.

/// Each stands for the paths below it too.
const PATHS: &[&str] = &[
    "/api/v1/app/{app}/autoconfig",
    "/api/v1/app/{app}/destination",
    "/api/v1/app/{app}/endpoint/{endpoint}/attempt-stats",
    "/api/v1/app/{app}/endpoint/{endpoint}/bulk-replay",
    "/api/v1/app/{app}/endpoint/{endpoint}/replay-missing",
    "/api/v1/app/{app}/endpoint/{endpoint}/transformation",
    "/api/v1/app/{app}/integration",
    "/api/v1/app/{app}/msg/bulk-expunge",
    "/api/v1/app/{app}/msg/expunge-all-contents",
    "/api/v1/app/{app}/msg/precheck",
    "/api/v1/app/{app}/poller",
    "/api/v1/auth/app",
    "/api/v1/auth/dashboard-access",
    "/api/v1/auth/logout",
    "/api/v1/auth/stream",
    "/api/v1/auth/stream-logout",
    "/api/v1/auth/stream-portal-access",
    "/api/v1/background-task",
    "/api/v1/connector",
    "/api/v1/environment",
    "/api/v1/event-type/import/openapi",
    "/api/v1/operational-webhook",
    "/api/v1/stats",
    "/api/v1/stream",
    "/ingest/api/v1",
];

/// Svix has replaced these with `attempt/msg/{msg}`.
const RETIRED_PATHS: &[&str] = &[
    "/api/v1/app/{app}/msg/{msg}/attempt",
    "/api/v1/app/{app}/msg/{msg}/endpoint/{endpoint}/attempt",
];

pub fn patterns() -> Vec<String> {
    let below = PATHS.iter().map(|path| format!("{path}/{{rest}}*"));
    PATHS.iter().chain(RETIRED_PATHS).map(|path| (*path).to_owned()).chain(below).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_docs_list_each() {
        let docs = include_str!("../../../../../docs/migrating.md");
        for path in PATHS.iter().chain(RETIRED_PATHS) {
            let short = path.trim_start_matches("/api/v1/").trim_start_matches("app/{app}/");
            assert!(docs.contains(&format!("`{short}`")), "{short}");
        }
    }
}
