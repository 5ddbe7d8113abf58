//! Sends log lines to standard error, and spans to the trace exporter.

use std::io::{IsTerminal, stderr};

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt;
use tracing_subscriber::prelude::*;

use crate::settings::LogFormat;
use crate::trace::Exporter;

pub(super) fn install(format: LogFormat, level: LevelFilter, exporter: Option<&Exporter>) {
    let lines = fmt::layer().with_writer(stderr).log_internal_errors(false);
    let lines = match format {
        LogFormat::Json => lines.json().flatten_event(true).with_span_list(false).boxed(),
        LogFormat::Text => lines.with_ansi(stderr().is_terminal()).with_target(false).boxed(),
    };
    tracing_subscriber::registry()
        .with(lines.with_filter(targets(level)))
        .with(exporter.map(Exporter::layer))
        .init();
    std::panic::set_hook(Box::new(|panic| tracing::error!(%panic, "panicked")));
}

/// Libraries never log below a warning: their debug lines hold URLs and query parameters.
fn targets(level: LevelFilter) -> Targets {
    Targets::new()
        .with_default(level.min(LevelFilter::WARN))
        // A prefix, so it covers every `cablegram_*` crate.
        .with_target("cablegram", level)
        // We report a lost broker once; lapin would at every attempt to reconnect.
        .with_target("lapin", LevelFilter::OFF)
        // These describe a customer's broken name server or certificate, which history records.
        .with_target("hickory", LevelFilter::OFF)
        .with_target("rustls", LevelFilter::OFF)
}

#[cfg(test)]
mod tests {
    use tracing::Level;

    use super::*;

    #[test]
    fn the_level_applies_to_all_our_crates_and_to_no_library() {
        let targets = targets(LevelFilter::DEBUG);
        for ours in ["cablegram_api::server", "cablegram_application", "cablegram_portal::pages"] {
            assert!(targets.would_enable(ours, &Level::DEBUG), "{ours}");
        }
        assert!(!targets.would_enable("hyper::client", &Level::INFO));
    }
}
