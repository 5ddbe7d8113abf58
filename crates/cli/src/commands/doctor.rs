//! `cablegram doctor`: check what the services depend on, and say what to fix.

use std::path::PathBuf;

use anyhow::Context;
use cablegram_egress::Proxy;
use cablegram_platform::broker;
use cablegram_platform::logo::Logo;
use cablegram_platform::mailer::Mailer;
use cablegram_platform::resolver::{ResolveError, Resolver};
use cablegram_platform::settings::{DEFAULT_BRAND, Settings};
use cablegram_store::schema::Functions;
use cablegram_store::{Store, reencryption};
use serde::Serialize;

use super::migrate;
use crate::output::{self, Output};
use crate::terminal;

const MIN_POSTGRES_VERSION: u32 = 15;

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
            let (database, broker, dns, proxy, mail) = tokio::join!(
                database(&settings),
                broker(&settings),
                dns(&settings, host),
                proxy(&settings),
                mail(&settings)
            );
            let servers = database.into_iter().chain([broker, dns]).chain(proxy).chain(mail);
            check_settings(&settings).into_iter().chain(servers).collect()
        }
        Err(error) => vec![Finding::failed(
            "settings",
            error,
            "Set it in the environment, or in the file given to --config.",
        )],
    };
    let report = if output.json {
        serde_json::to_string(&findings)?
    } else {
        output::table(findings.iter().flat_map(Finding::rows))
    };
    terminal::print(&report)?;
    let failed: Vec<_> = findings
        .iter()
        .filter(|found| found.status == Status::Failed)
        .map(|found| found.check)
        .collect();
    anyhow::ensure!(failed.is_empty(), "checks that failed: {}", failed.join(", "));
    Ok(())
}

/// Settings that are each valid, but may not work or be what was meant.
fn check_settings(settings: &Settings) -> Vec<Finding> {
    let mut findings = vec![Finding::ok("settings", "every value is valid")];
    for unknown in &settings.unknown_variables {
        findings.push(Finding::warning("settings", unknown, "Correct its name, or unset it."));
    }
    if let Err(error) = settings.extra_roots() {
        findings.push(Finding::failed(
            "settings",
            format!("{error:#}"),
            "Name a readable file of PEM certificates.",
        ));
    }
    if let Some(Err(error)) = settings.portal.logo.as_ref().map(Logo::load) {
        findings.push(Finding::failed(
            "settings",
            format!("{error:#}"),
            "Name an image file, or a URL.",
        ));
    }
    if settings.is_white_label() && settings.brand == DEFAULT_BRAND {
        let problem =
            "the portal has a title of its own, but the headers of requests say Cablegram";
        let fix = "Set CABLEGRAM_BRAND too, unless receivers already read those headers.";
        findings.push(Finding::warning("settings", problem, fix));
    }
    if settings.payload_retention.is_some_and(|age| age >= settings.retention) {
        let problem =
            "CABLEGRAM_PAYLOAD_RETENTION has no effect, as whole events are deleted first";
        findings.push(Finding::warning("settings", problem, "Set it below CABLEGRAM_RETENTION."));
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
            comma_separated(&settings.allowed_subnets)
        );
        findings.push(Finding::warning(
            "settings",
            detail,
            "Unless you trust every org, unset CABLEGRAM_ALLOWED_SUBNETS.",
        ));
    }
    findings
}

async fn database(settings: &Settings) -> Vec<Finding> {
    let connect = async {
        let store = migrate::store(settings)?;
        store.ping().await.map(|version| (store, version))
    };
    match connect.await {
        Ok((_, version)) if major(&version).is_some_and(|major| major < MIN_POSTGRES_VERSION) => {
            vec![Finding::failed(
                "database",
                format!("PostgreSQL {version} is too old"),
                "Upgrade to PostgreSQL 15 or later.",
            )]
        }
        Ok((store, version)) => {
            let mut findings = unsuitable(&store).await;
            if findings.is_empty() {
                findings.push(Finding::ok("database", format!("PostgreSQL {version} answers")));
            }
            findings.extend(standby(&store).await);
            let schema = schema(&store).await;
            let is_migrated = schema.status == Status::Ok;
            findings.push(schema);
            if is_migrated {
                findings.extend(encryption(&store, settings).await);
            }
            findings
        }
        Err(error) => {
            let fix = "Start PostgreSQL, or correct the host, login, database or sslmode in CABLEGRAM_DATABASE_URL.";
            vec![Finding::failed("database", error, fix)]
        }
    }
}

/// What keeps the services from using a database that answers.
async fn unsuitable(store: &Store) -> Vec<Finding> {
    let checks = [
        (
            store.check_encoding().await,
            "Create a database with ENCODING 'UTF8' TEMPLATE template0.",
        ),
        (
            store.check_writable().await,
            "Point CABLEGRAM_DATABASE_URL at the primary, with default_transaction_read_only off. A hosted database may turn that on when its disk is full.",
        ),
    ];
    let failed =
        |(result, fix): (Result<(), _>, _)| Some(Finding::failed("database", result.err()?, fix));
    checks.into_iter().filter_map(failed).collect()
}

async fn standby(store: &Store) -> Option<Finding> {
    const FIX: &str = "Start a standby, or empty synchronous_standby_names.";
    let problem = "every commit waits for a synchronous standby, and none is connected";
    match store.lacks_standby().await {
        Ok(is_lacking) => is_lacking.then(|| Finding::failed("standby", problem, FIX)),
        Err(error) => {
            Some(Finding::warning("standby", error, "Let this role read pg_stat_replication."))
        }
    }
}

async fn encryption(store: &Store, settings: &Settings) -> Option<Finding> {
    let check = async {
        let opens = reencryption::opens_secrets(store, &settings.cipher()?).await?;
        anyhow::ensure!(opens, "some webhooks' secrets are under another key, so they get nothing");
        Ok(())
    };
    let fix =
        "Add the key that this database was used with to CABLEGRAM_ENCRYPTION_KEY, after a comma.";
    Some(Finding::failed("encryption", check.await.err()?, fix))
}

/// Pending changes are only a warning: they are normal before a first start or an upgrade.
async fn schema(store: &Store) -> Finding {
    match store.pending_changes().await {
        Ok(pending) if pending.is_empty() => {
            let version = Functions::current().version();
            Finding::ok("schema", format!("up to date, with SQL functions of version {version}"))
        }
        Ok(pending) => {
            let fix = "Start a service, or run `cablegram migrate`. If another role has migrated, grant this one EXECUTE on the functions.";
            Finding::warning("schema", format!("lacks {}", pending.join(", ")), fix)
        }
        Err(error) => {
            Finding::failed("schema", error, "Grant this role access to Cablegram's tables.")
        }
    }
}

fn major(version: &str) -> Option<u32> {
    version.split(|character: char| !character.is_ascii_digit()).next()?.parse().ok()
}

async fn broker(settings: &Settings) -> Finding {
    match broker::check(settings).await {
        Ok(()) if settings.amqp_url.is_none() => {
            Finding::ok("broker", "none, and PostgreSQL's notifications arrive")
        }
        Err(error) if settings.amqp_url.is_none() => {
            let fix = "Connect to PostgreSQL directly or in session mode, or use `cablegram serve`. Until then an event waits for the next sweep.";
            Finding::warning("broker", format!("{error:#}"), fix)
        }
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
            Ok(()) => Finding::ok("dns", format!("{host} is {}", comma_separated(&addresses))),
            Err(refusal) => {
                let fix =
                    "If webhooks should reach it, add its network to CABLEGRAM_ALLOWED_SUBNETS.";
                Finding::failed(
                    "dns",
                    format!("{host} is {}: {refusal}", comma_separated(&addresses)),
                    fix,
                )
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

async fn proxy(settings: &Settings) -> Option<Finding> {
    let url = settings.egress_proxy.as_ref()?;
    // The origin leaves out the password.
    let name = format!("CABLEGRAM_EGRESS_PROXY ({})", url.origin().ascii_serialization());
    Some(match Proxy::check(url, settings).await {
        Ok(()) => Finding::ok("proxy", format!("{name} answers")),
        Err(error) => {
            let fix =
                "Start the proxy, or correct its address and login. Deliveries wait until then.";
            Finding::failed("proxy", format!("{name}: {error:#}"), fix)
        }
    })
}

async fn mail(settings: &Settings) -> Option<Finding> {
    let mail = settings.mail.as_ref()?;
    let check = async { Mailer::new(settings)?.context("mail is not set up")?.check().await };
    Some(match check.await {
        Ok(is_encrypted) => {
            let (server, from) = (&mail.server, &mail.from.address);
            let how = if is_encrypted { "over TLS" } else { "unencrypted" };
            Finding::ok(
                "mail",
                format!("{}:{} takes mail from {from}, {how}", server.host, server.port),
            )
        }
        Err(error) => {
            let fix = "Correct CABLEGRAM_SMTP_URL or CABLEGRAM_MAIL_FROM. A private issuer goes in CABLEGRAM_EXTRA_CA_FILE. Mail waits until then.";
            Finding::failed("mail", format!("{error:#}"), fix)
        }
    })
}

fn comma_separated(items: &[impl ToString]) -> String {
    items.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
}
