//! The chart of deliveries a second, as an SVG of labelled bars.

use super::results::Results;
use crate::figure::{self, format_number};
use crate::senders::Sender;
use crate::workload::Workload;

const WORKLOADS: [(Workload, &str); 3] = [
    (Workload::OneWebhook, "One webhook"),
    (Workload::FanOut, "Fan-out of ten"),
    (Workload::Backend, "5,000 orgs"),
];
const SENDERS: [(Sender, &str); 2] = [(Sender::Cablegram, "#2563eb"), (Sender::Svix, "#9ca3af")];

const WIDTH: f64 = 680.0;
const BARS_LEFT: f64 = 124.0;
const LONGEST_BAR: f64 = 420.0;
const LINE: f64 = 24.0;

/// `None` if none of the chart's workloads was measured.
pub fn draw(results: &Results) -> Option<String> {
    let bars_of = |workload| -> Vec<_> {
        let bar = |(sender, colour)| {
            Some((sender, colour, results.median(workload, sender, figure::RATE)?))
        };
        SENDERS.into_iter().filter_map(bar).collect()
    };
    let groups = WORKLOADS.map(|(workload, title)| (title, bars_of(workload)));
    let highest = groups.iter().flat_map(|(_, bars)| bars).map(|bar| bar.2).reduce(f64::max)?;

    let mut shapes = Vec::new();
    let mut y = 48.0;
    for (title, bars) in groups.iter().filter(|(_, bars)| !bars.is_empty()) {
        shapes.push(text(16.0, y, title));
        for (sender, colour, rate) in bars {
            let width = (LONGEST_BAR * rate / highest).round();
            shapes.push(format!(
                r#"<rect x="{BARS_LEFT}" y="{y}" width="{width}" height="20" fill="{colour}"/>"#
            ));
            shapes.push(text(
                BARS_LEFT + width + 6.0,
                y,
                &format!("{} {sender}", format_number(*rate)),
            ));
            y += LINE;
        }
        y += LINE / 2.0;
    }
    let shapes = shapes.join("\n");
    Some(format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y}" viewBox="0 0 {WIDTH} {y}" font-family="sans-serif" font-size="13" fill="#111827">
<rect width="100%" height="100%" fill="#fff"/>
<text x="16" y="28" font-size="15" font-weight="bold">Deliveries a second, 1 KiB events</text>
{shapes}
</svg>
"##
    ))
}

/// Text aligned with the bar whose top is at `y`.
fn text(x: f64, y: f64, words: &str) -> String {
    format!(r#"<text x="{x}" y="{}">{words}</text>"#, y + 15.0)
}
