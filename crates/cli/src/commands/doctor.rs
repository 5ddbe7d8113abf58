//! `cablegram doctor`: try what the services depend on, and say what to fix.

use std::path::PathBuf;

use cablegram_platform::broker;
use cablegram_platform::resolver::{ResolveError, Resolver};
use cablegram_platform::settings::Settings;
use serde::Serialize;

use super::migrate;
use crate::output::{self, Output};

const OLDEST_POSTGRES: u32 = 15;

#[derive(clap::Args)]
pub struct Args {
    /// The services' settings file
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// A receiver's host, to look up as a dispatcher would
    #[arg(long, value_name = "HOST", default_value = "example.com")]
    resolve: String,
}

#[derive(Clone, Copy, PartialEq, Serialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
enum Status {
    Ok,
    Warning,
    Failed,
}

#[derive(Serialize)]
struct Finding {
    check: &'static str,
    status: Status,
    detail: String,
    fix: Option<&'static str>,
}

impl Finding {
    fn ok(check: &'static str, detail: impl ToString) -> Self {
        Self { check, status: Status::Ok, detail: detail.to_string(), fix: None }
    }

    fn warning(check: &'static str, detail: impl ToString, fix: &'static str) -> Self {
        Self { status: Status::Warning, fix: Some(fix), ..Self::ok(check, detail) }
    }

    fn failed(check: &'static str, detail: impl ToString, fix: &'static str) -> Self {
        Self { status: Status::Failed, ..Self::warning(check, detail, fix) }
    }

    fn rows(&self) -> impl Iterator<Item = Vec<String>> {
        let fix = self.fix.map(|fix| vec![String::new(), String::new(), format!("Fix: {fix}")]);
        std::iter::once(vec![self.status.to_string(), self.check.to_owned(), self.detail.clone()])
            .chain(fix)
    }
}

pub async fn run(args: Args, output: Output) -> anyhow::Result<()> {
    let findings = match Settings::load(args.config.as_deref()) {
        Ok(settings) => {
            let host = args.resolve.trim();
            let servers =
                tokio::join!(database(&settings), broker(&settings), dns(&settings, host));
            review(&settings).into_iter().chain(<[Finding; 3]>::from(servers)).collect()
        }
        Err(error) => vec![Finding::failed(
            "settings",
            error,
            "Set it in the environment, or in the file given to --config.",
        )],
    };
    let report = match output.json {
        true => serde_json::to_string(&findings)?,
        false => output::table(findings.iter().flat_map(Finding::rows)),
    };
    output::print(&report)?;
    let failed: Vec<_> = findings
        .iter()
        .filter(|found| found.status == Status::Failed)
        .map(|found| found.check)
        .collect();
    anyhow::ensure!(failed.is_empty(), "checks that failed: {}", failed.join(", "));
    Ok(())
}

/// Settings that are each valid, but may not work or be what was meant.
fn review(settings: &Settings) -> Vec<Finding> {
    let mut findings = vec![Finding::ok("settings", "every value is valid")];
    if let Err(error) = settings.extra_roots() {
        findings.push(Finding::failed(
            "settings",
            format!("{error:#}"),
            "Name a readable file of PEM certificates.",
        ));
    }
    if settings.operator_key.is_none() {
        let fix = "The API needs one of 32 or more characters: try `openssl rand -hex 24`.";
        findings.push(Finding::warning("settings", "CABLEGRAM_OPERATOR_KEY is not set", fix));
    }
    if settings.public_url.is_none() && settings.listen.ip().is_unspecified() {
        let fix = "Set CABLEGRAM_PUBLIC_URL to the address that browsers use.";
        findings.push(Finding::warning(
            "settings",
            "portal links will not name a public address",
            fix,
        ));
    }
    if !settings.allowed_subnets.is_empty() {
        let detail = format!(
            "every org can reach {} and read the answers",
            listed(&settings.allowed_subnets)
        );
        findings.push(Finding::warning(
            "settings",
            detail,
            "Unless you trust every org, unset CABLEGRAM_ALLOWED_SUBNETS.",
        ));
    }
    findings
}

async fn database(settings: &Settings) -> Finding {
    match async { migrate::store(settings)?.ping().await }.await {
        Ok(version) if major(&version).is_some_and(|major| major < OLDEST_POSTGRES) => {
            Finding::failed(
                "database",
                format!("PostgreSQL {version} is too old"),
                "Upgrade to PostgreSQL 15 or later.",
            )
        }
        Ok(version) => Finding::ok("database", format!("PostgreSQL {version} answers")),
        Err(error) => {
            let fix = "Start PostgreSQL, or correct the host, login, database or sslmode in CABLEGRAM_DATABASE_URL.";
            Finding::failed("database", error, fix)
        }
    }
}

fn major(version: &str) -> Option<u32> {
    version.split(|character: char| !character.is_ascii_digit()).next()?.parse().ok()
}

async fn broker(settings: &Settings) -> Finding {
    match broker::check(settings).await {
        Ok(()) => Finding::ok("broker", format!("RabbitMQ has the queue {}", settings.queue)),
        Err(error) => {
            let fix = "Start RabbitMQ, or correct CABLEGRAM_AMQP_URL. An existing queue must be of CABLEGRAM_QUEUE_TYPE.";
            Finding::failed("broker", format!("{error:#}"), fix)
        }
    }
}

async fn dns(settings: &Settings, host: &str) -> Finding {
    const FIX: &str = "Set CABLEGRAM_NAMESERVERS to servers that this machine reaches and that know public names.";
    let resolver = match Resolver::new(settings) {
        Ok(resolver) => resolver,
        Err(error) => return Finding::failed("dns", format!("{error:#}"), FIX),
    };
    match resolver.resolve(host).await {
        Ok(addresses) => match settings.guard().judge_addresses(addresses.iter().copied()) {
            Ok(()) => Finding::ok("dns", format!("{host} is {}", listed(&addresses))),
            Err(refusal) => {
                let fix =
                    "If webhooks should reach it, add its network to CABLEGRAM_ALLOWED_SUBNETS.";
                Finding::failed("dns", format!("{host} is {}: {refusal}", listed(&addresses)), fix)
            }
        },
        Err(error @ ResolveError::InvalidName) => {
            Finding::failed("dns", error, "Give --resolve a host name alone.")
        }
        Err(error @ ResolveError::NotFound) => {
            Finding::warning("dns", format!("{host}: {error}"), FIX)
        }
        Err(error) => Finding::failed("dns", format!("{host}: {error}"), FIX),
    }
}

fn listed(items: &[impl ToString]) -> String {
    items.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
}
