//! Lists the metrics that a version's replicas exposed. Both versions do the same work during the
//! test, so this includes the series that appear only after a request or an attempt.

use std::collections::BTreeSet;

use crate::cluster::Scrape;
use crate::version::Version;

/// Which HTTP statuses occur depends on timing.
const LABELS_WITH_VARYING_VALUES: [&str; 1] = ["status"];

pub fn list(scrapes: &[Scrape], version: Version) -> BTreeSet<String> {
    let mut entries = BTreeSet::new();
    for scrape in scrapes.iter().filter(|scrape| scrape.version == version) {
        let program = scrape.program.name();
        entries.extend(parse(&scrape.text).iter().map(|entry| format!("{program}: {entry}")));
    }
    entries
}

/// The metrics that a documentation page names and `entries` lacks. They went uncompared.
pub fn never_scraped(page: &str, entries: &BTreeSet<String>) -> Vec<String> {
    let names = page.split('`').filter(|word| word.starts_with("cablegram_"));
    names
        .filter(|name| !entries.iter().any(|entry| entry.contains(&format!(": {name} is a "))))
        .map(|name| format!("the test never made the release expose {name}"))
        .collect()
}

/// Reads Prometheus's text format.
fn parse(scrape: &str) -> Vec<String> {
    let mut entries = Vec::new();
    for line in scrape.lines() {
        if let Some(declaration) = line.strip_prefix("# TYPE ") {
            entries.push(declaration.replacen(' ', " is a ", 1));
        }
        let Some((name, rest)) = line.split_once('{').filter(|_| !line.starts_with('#')) else {
            continue;
        };
        let (labels, _) = rest.rsplit_once("\"}").unwrap();
        for (label, value) in labels.split("\",").map(|pair| pair.split_once("=\"").unwrap()) {
            entries.push(format!("{name}{{{label}}}"));
            if !LABELS_WITH_VARYING_VALUES.contains(&label) {
                entries.push(format!("{name}{{{label}={value}}}"));
            }
        }
    }
    entries
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scrape_gives_names_types_labels_and_their_values() {
        let scrape = "# HELP up Whether {it} runs\n# TYPE up gauge\nup 1\n\
                      requests_count{route=\"/a/{id}\",status=\"200\"} 3\n";
        assert_eq!(
            parse(scrape),
            [
                "up is a gauge",
                "requests_count{route}",
                "requests_count{route=/a/{id}}",
                "requests_count{status}",
            ]
        );
    }

    #[test]
    fn a_documented_metric_that_no_scrape_had_is_named() {
        let entries = BTreeSet::from(["api: cablegram_up_total is a counter".to_owned()]);
        assert_eq!(
            never_scraped("`cablegram_up_total`, `cablegram_up`", &entries),
            ["the test never made the release expose cablegram_up"]
        );
    }
}
