//! Lists each interface of both versions, and reports what the new list lacks.

use std::collections::BTreeSet;

use cablegram_dev_e2e::Value;

use super::{core_items, flags, metrics, openapi, settings};
use crate::cluster::Cluster;
use crate::options::Options;
use crate::report::Report;
use crate::version::Version::{New, Old};

pub async fn compare(
    options: &Options,
    cluster: &Cluster,
    old_openapi: &Value,
    new_openapi: &Value,
    report: &mut Report,
) {
    let (old, new) = (openapi::flatten(old_openapi), openapi::flatten(new_openapi));
    report.check(format!("OpenAPI: {} entries", old.len()), openapi::breaking_changes(&old, &new));

    let manual = std::fs::read_to_string(options.old_source.join("docs/operations.md")).unwrap();
    let candidates = settings::candidates(&manual);
    let old = settings::list(options.programs(Old), &cluster.env, &candidates).await;
    let new = settings::list(options.programs(New), &cluster.env, &candidates).await;
    check_none_gone("settings, by service and source", &old, &new, report);

    let (old, new) =
        tokio::join!(flags::list(options.programs(Old)), flags::list(options.programs(New)));
    check_none_gone("commands, flags and arguments", &old, &new, report);

    let (old, new) = (metrics::list(&cluster.scrapes, Old), metrics::list(&cluster.scrapes, New));
    check_none_gone("metrics and labels", &old, &new, report);
    report.check("every documented metric was scraped", metrics::never_scraped(&manual, &old));

    let old = core_items::list(&options.old_core_docs);
    let new = core_items::list(&options.new_core_docs);
    check_none_gone("public items of cablegram-core", &old, &new, report);
    report.check(
        "no type of cablegram-core gained a field or a variant",
        core_items::breaking_additions(&old, &new),
    );
}

fn check_none_gone(
    what: &str,
    old: &BTreeSet<String>,
    new: &BTreeSet<String>,
    report: &mut Report,
) {
    assert!(!old.is_empty(), "found none of the release's {what}");
    report.check(format!("{what}: {} entries", old.len()), removals(old, new));
}

fn removals(old: &BTreeSet<String>, new: &BTreeSet<String>) -> Vec<String> {
    old.difference(new).map(|entry| format!("gone: {entry}")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_removal_is_named_and_an_addition_is_not() {
        let set = |entries: [&str; 2]| BTreeSet::from(entries.map(str::to_owned));
        assert_eq!(removals(&set(["kept", "removed"]), &set(["kept", "added"])), ["gone: removed"]);
    }
}
