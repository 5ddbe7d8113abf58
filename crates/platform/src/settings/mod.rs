//! Every setting, its default and its meaning.
//!
//! A setting is the variable `CABLEGRAM_<NAME>`, the file that `CABLEGRAM_<NAME>_FILE` names, or
//! else the key `<name>` in a TOML file.

mod amqp_url;
mod error;
mod mail;
mod portal;
mod relay;
mod source;
mod unknown;
mod values;

use std::ffi::OsString;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Context;
use cablegram_core::cipher::Cipher;
use cablegram_core::guard::Guard;
use ipnet::IpNet;
use rustls::pki_types::CertificateDer;
use secrecy::SecretString;
use tracing::level_filters::LevelFilter;
use url::Url;

pub(crate) use amqp_url::AmqpUrl;
pub use error::SettingsError;
pub use mail::MailSettings;
pub use portal::PortalSettings;
pub use relay::RelaySettings;
use source::Source;
pub use unknown::UnknownVariable;
pub use values::LogFormat;

pub const DEFAULT_BRAND: &str = "Cablegram";

/// Has no `Debug`, since a proxy's URL may hold a password.
#[derive(Clone)]
pub struct Settings {
    /// PostgreSQL 15 or later.
    pub database_url: SecretString,
    /// The most connections that one process keeps to PostgreSQL.
    pub database_pool_size: usize,
    /// The timeout of every wait on PostgreSQL.
    pub database_timeout: Duration,
    /// RabbitMQ 3.10 or later. `None` for the value `none`: PostgreSQL then carries the jobs.
    pub amqp_url: Option<SecretString>,
    /// The RabbitMQ queue that carries jobs.
    pub queue: String,
    /// The type that the queue is declared with.
    pub queue_type: QueueType,
    /// The operator's bearer key. The API does not start without it.
    pub operator_key: Option<SecretString>,
    /// The keys that encrypt secrets at rest, newest first.
    pub encryption_key: Vec<SecretString>,
    /// Where the API listens.
    pub listen: SocketAddr,
    /// Where `/healthz`, `/readyz` and `/metrics` are served. Each service has its own default.
    pub ops_listen: Option<SocketAddr>,
    /// How long the API goes on serving after it is told to stop, while load balancers take it out.
    pub shutdown_delay: Duration,
    /// The base of portal links, with no slash at the end. By default, the API's own address.
    pub public_url: Option<String>,
    /// The origins that may show the portal in a frame.
    pub portal_frame_origins: Vec<String>,
    /// The proxies whose `X-Forwarded-For` is trusted.
    pub trusted_proxies: Vec<IpNet>,
    /// Requests a minute for each org on each replica, not counting publishing and pulling. 0 means
    /// no limit.
    pub rate_limit: u32,
    /// Networks exempt from the SSRF guard. Every org can reach them.
    pub allowed_subnets: Vec<IpNet>,
    /// The ports allowed on public addresses.
    pub allowed_ports: Vec<u16>,
    /// `ALLOWED_PORTS` is `any`.
    pub allows_any_port: bool,
    /// Whether a webhook on a public address may use `http://`.
    pub allow_plain_http: bool,
    /// Where webhook hosts are resolved. Empty means the system's name servers.
    pub nameservers: Vec<SocketAddr>,
    /// PEM root certificates trusted for receivers and the mail server, in addition to the system's.
    pub extra_ca_file: Option<PathBuf>,
    /// The proxy that requests to receivers go through.
    pub egress_proxy: Option<Url>,
    /// The timeout of one whole attempt, from DNS to the response.
    pub attempt_timeout: Duration,
    /// The delay before each retry.
    pub retry_schedule: Vec<Duration>,
    /// How overdue a delivery may become before a fault on our side starts to spend its attempts.
    pub max_deferral: Duration,
    /// The most requests that one dispatcher has in flight.
    pub max_in_flight: usize,
    /// How often the sweep polls PostgreSQL for due deliveries.
    pub sweep_interval: Duration,
    /// A webhook with only failures for this long is disabled.
    pub disable_after: Duration,
    /// The age at which finished history is deleted.
    pub retention: Duration,
    /// The age at which a finished event's data, and the responses to it, are erased. By default they
    /// last as long as the event.
    pub payload_retention: Option<Duration>,
    /// The age at which audit entries are deleted. By default they are kept.
    pub audit_retention: Option<Duration>,
    /// The name in request headers.
    pub brand: String,
    pub portal: PortalSettings,
    pub mail: Option<MailSettings>,
    /// How log lines are written.
    pub log_format: LogFormat,
    /// The least severe level that is logged.
    pub log_level: LevelFilter,
    /// Not a setting: the variables that seem meant as one.
    pub unknown_variables: Vec<UnknownVariable>,
}

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, strum::EnumString, strum::VariantNames, strum::IntoStaticStr,
)]
#[strum(serialize_all = "lowercase")]
pub enum QueueType {
    Classic,
    Quorum,
}

impl Settings {
    /// Reads the process's environment, then `config_file` for the settings that it does not set.
    pub fn load(config_file: Option<&Path>) -> Result<Self, SettingsError> {
        Self::from_variables(std::env::vars_os(), config_file)
    }

    /// Like [`Settings::load`], with `variables` as the environment.
    pub fn from_variables(
        variables: impl IntoIterator<Item = (impl Into<OsString>, impl Into<OsString>)>,
        config_file: Option<&Path>,
    ) -> Result<Self, SettingsError> {
        let variables = variables.into_iter().map(|(name, value)| (name.into(), value.into()));
        let mut source = Source::new(variables.collect(), config_file)?;
        let settings = Self::read(&mut source)?;
        source.reject_unknown_keys()?;
        Ok(settings)
    }

    fn read(source: &mut Source) -> Result<Self, SettingsError> {
        use values::*;
        let ports = source.list("ALLOWED_PORTS", "443", port_or_any)?;
        let brand = source.with_default("BRAND", DEFAULT_BRAND, brand)?;
        Ok(Self {
            database_url: source.required("DATABASE_URL", database_url)?,
            database_pool_size: source.with_default("DATABASE_POOL_SIZE", "8", number(1..=1000))?,
            database_timeout: source.with_default("DATABASE_TIMEOUT", "10s", timeout)?,
            amqp_url: source.required("AMQP_URL", amqp_url)?,
            queue: source.with_default("QUEUE", "cablegram.deliveries", queue_name)?,
            queue_type: source.with_default("QUEUE_TYPE", "classic", choice)?,
            operator_key: source.optional("OPERATOR_KEY", operator_key)?,
            encryption_key: source.required_list("ENCRYPTION_KEY", key)?,
            listen: source.with_default("LISTEN", "127.0.0.1:8080", listen_address)?,
            ops_listen: source.optional("OPS_LISTEN", listen_address)?,
            shutdown_delay: source.with_default("SHUTDOWN_DELAY", "0s", duration)?,
            public_url: source.optional("PUBLIC_URL", base_url)?,
            portal_frame_origins: source.list("PORTAL_FRAME_ORIGINS", "", origin)?,
            trusted_proxies: source.list("TRUSTED_PROXIES", "", subnet)?,
            rate_limit: source.with_default("RATE_LIMIT", "1200", number(0..=1_000_000_000))?,
            allowed_subnets: source.list("ALLOWED_SUBNETS", "", subnet)?,
            allowed_ports: ports.iter().flatten().copied().collect(),
            allows_any_port: ports.contains(&None),
            allow_plain_http: source.with_default("ALLOW_PLAIN_HTTP", "false", boolean)?,
            nameservers: source.list("NAMESERVERS", "", nameserver)?,
            extra_ca_file: source.optional("EXTRA_CA_FILE", |path| Ok(path.into()))?,
            egress_proxy: source.optional("EGRESS_PROXY", http_url)?,
            attempt_timeout: source.with_default("ATTEMPT_TIMEOUT", "10s", timeout)?,
            retry_schedule: source.list(
                "RETRY_SCHEDULE",
                "5s,5m,30m,2h,5h,10h,14h,20h,24h",
                duration,
            )?,
            max_deferral: source.with_default("MAX_DEFERRAL", "24h", nonzero_duration)?,
            max_in_flight: source.with_default("MAX_IN_FLIGHT", "8192", number(1..=1_000_000))?,
            sweep_interval: source.with_default("SWEEP_INTERVAL", "500ms", nonzero_duration)?,
            disable_after: source.with_default("DISABLE_AFTER", "5d", nonzero_duration)?,
            retention: source.with_default("RETENTION", "90d", nonzero_duration)?,
            payload_retention: source.optional("PAYLOAD_RETENTION", nonzero_duration)?,
            audit_retention: source.optional("AUDIT_RETENTION", nonzero_duration)?,
            portal: PortalSettings::read(source, &brand)?,
            mail: MailSettings::read(source)?,
            brand,
            log_format: source.with_default("LOG_FORMAT", "json", choice)?,
            log_level: source.with_default("LOG_LEVEL", "info", log_level)?,
            // Last, when every name has been asked for.
            unknown_variables: source.unknown_variables(),
        })
    }

    /// Whether customers know the service by a name of the operator's.
    pub fn is_white_label(&self) -> bool {
        !self.portal.title.contains(DEFAULT_BRAND)
    }

    pub fn guard(&self) -> Guard {
        Guard::new(self.allowed_subnets.clone(), self.allowed_ports.clone())
            .with_any_port(self.allows_any_port)
            .with_plain_http(self.allow_plain_http)
    }

    pub fn cipher(&self) -> Result<Cipher, SettingsError> {
        Cipher::new(&self.encryption_key).map_err(|error| SettingsError::Invalid {
            name: "ENCRYPTION_KEY",
            problem: error.to_string(),
        })
    }

    /// The certificates in `EXTRA_CA_FILE`. They are read on demand, so only a service that uses
    /// them needs the file.
    pub fn extra_roots(&self) -> anyhow::Result<Vec<CertificateDer<'static>>> {
        let Some(path) = &self.extra_ca_file else { return Ok(Vec::new()) };
        crate::certificates::read(path).context("CABLEGRAM_EXTRA_CA_FILE")
    }
}
