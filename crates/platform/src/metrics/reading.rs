//! A gauge that is absent while its value is unknown.

use prometheus::{GaugeVec, Opts, Registry};

const NO_LABELS: &[&str] = &[];

/// Registered with Prometheus directly, as an OpenTelemetry gauge cannot forget its last value.
pub(super) struct Reading(Option<GaugeVec>);

impl Reading {
    pub(super) fn new(registry: &Registry, name: &str, help: &str) -> Self {
        let register = || {
            let gauge = GaugeVec::new(Opts::new(name, help).namespace("cablegram"), NO_LABELS)?;
            registry.register(Box::new(gauge.clone())).map(|()| gauge)
        };
        Self(register().inspect_err(|error| tracing::error!(%error, name, "not exported")).ok())
    }

    pub(super) fn set(&self, value: Option<f64>) {
        let Some(gauge) = &self.0 else { return };
        match value {
            Some(value) => gauge.with_label_values(NO_LABELS).set(value),
            None => gauge.reset(),
        }
    }
}
