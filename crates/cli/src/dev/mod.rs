//! `cablegram dev`: the whole system on loopback, with a demo org to try it on.

mod demo;
mod environment;
mod keyring;
mod receiver;
mod service;

use std::convert::Infallible;
use std::path::{Path, PathBuf};

use anyhow::Context;
use cablegram_localstack::{Options, Postgres, RabbitMq};

use self::demo::Demo;
use self::environment::Environment;
use self::keyring::Keyring;
use self::receiver::Receiver;
use self::service::Service;
use crate::interrupt::Interrupt;
use crate::output::{note, print};

#[derive(clap::Args)]
#[command(after_help = "\
Both services inherit every CABLEGRAM_ setting. Given CABLEGRAM_DATABASE_URL or CABLEGRAM_AMQP_URL,
that server is used in place of a private one.")]
pub struct Args {
    /// Where data, keys and logs are kept [default: ~/.local/share/cablegram/dev]
    #[arg(long, value_name = "DIR", env = "CABLEGRAM_DEV_DIR")]
    dir: Option<PathBuf>,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let mut interrupt = Interrupt::catch()?;
    let directory = std::path::absolute(args.dir.map_or_else(default_directory, Ok)?)?;
    let mut keyring = Keyring::open(&directory)?;
    let mut running = Running::default();
    let outcome = tokio::select! {
        Err(error) = running.serve(&directory, &mut keyring) => Err(error),
        () = interrupt.arrived() => Ok(()),
    };
    if outcome.is_ok() {
        note("Stopping. Data and keys are kept for next time.");
    }
    running.stop().await;
    outcome
}

fn default_directory() -> anyhow::Result<PathBuf> {
    let data =
        std::env::var_os("XDG_DATA_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let data = data.or_else(|| Some(std::env::home_dir()?.join(".local/share")));
    Ok(data.context("there is no home directory; pass --dir")?.join("cablegram/dev"))
}

/// What has been started so far, and so must be stopped.
#[derive(Default)]
struct Running {
    postgres: Option<Postgres>,
    rabbitmq: Option<RabbitMq>,
    services: Vec<Service>,
}

impl Running {
    /// Starts everything, then runs until a service fails.
    async fn serve(
        &mut self,
        directory: &Path,
        keyring: &mut Keyring,
    ) -> anyhow::Result<Infallible> {
        let (api, dispatcher) =
            (service::locate("cablegram-api")?, service::locate("cablegram-dispatcher")?);
        let mut environment = Environment::new(&keyring.keys)?;
        note(&format!("Starting Cablegram. Data and logs are in {}", directory.display()));
        self.start_servers(directory, &mut environment).await?;
        self.services.push(Service::start(&api, &environment, directory).await?);

        // The demo webhook learns the receiver's new port before any dispatcher could use the old one.
        let mut receiver = Receiver::start(&keyring.keys.webhook_secret).await?;
        let demo = Demo::prepare(&environment, keyring, &receiver.url).await?;
        self.services.push(Service::start(&dispatcher, &environment, directory).await?);

        if let Err(error) = demo.deliver_first_event(&mut receiver).await {
            note(&format!("The demo event was not delivered: {error:#}"));
        }
        print(&demo.instructions().await?)?;
        Err(service::first_failure(&mut self.services).await)
    }

    async fn start_servers(
        &mut self,
        directory: &Path,
        environment: &mut Environment,
    ) -> anyhow::Result<()> {
        let postgres = async {
            if !environment::is_set("DATABASE_URL") {
                self.postgres =
                    Some(Postgres::start(Options::persistent(directory.join("postgres"))).await?);
            }
            anyhow::Ok(())
        };
        let rabbitmq = async {
            if !environment::is_set("AMQP_URL") {
                self.rabbitmq =
                    Some(RabbitMq::start(Options::persistent(directory.join("rabbitmq"))).await?);
            }
            anyhow::Ok(())
        };
        tokio::try_join!(postgres, rabbitmq)?;
        environment
            .settings
            .extend(self.postgres.as_ref().map(|server| ("DATABASE_URL", server.url())));
        environment
            .settings
            .extend(self.rabbitmq.as_ref().map(|server| ("AMQP_URL", server.url())));
        Ok(())
    }

    /// The services go first, while they can still record what is in flight.
    async fn stop(self) {
        futures_util::future::join_all(self.services.into_iter().map(Service::stop)).await;
        if let Some(mut rabbitmq) = self.rabbitmq {
            rabbitmq.stop().await;
        }
        if let Some(mut postgres) = self.postgres {
            postgres.stop().await;
        }
    }
}
