//! `cablegram dev`: the whole system on loopback, with a demo org to try it on.

mod demo;
mod environment;
mod key_file;
mod receiver;
mod service;

use std::convert::Infallible;
use std::path::{Path, PathBuf};

use anyhow::Context;
use cablegram_dev_servers::{Options, Postgres, RabbitMq};

use self::demo::Demo;
use self::environment::Environment;
use self::key_file::KeyFile;
use self::receiver::Receiver;
use self::service::Service;
use crate::interrupt::Interrupt;
use crate::terminal::{note, print};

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
    let mut key_file = KeyFile::open(&directory)?;
    let mut running = Running::default();
    let outcome = tokio::select! {
        Err(error) = running.serve(&directory, &mut key_file) => Err(error),
        () = interrupt.wait() => Ok(()),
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
        key_file: &mut KeyFile,
    ) -> anyhow::Result<Infallible> {
        let api = service::locate("cablegram-api")?;
        let dispatcher = service::locate("cablegram-dispatcher")?;
        let mut environment = Environment::new(&key_file.keys)?;
        note(&format!("Starting Cablegram. Data and logs are in {}", directory.display()));
        self.start_servers(directory, &mut environment).await?;
        self.services.push(Service::start(&api, &environment, directory).await?);

        // Update the demo webhook's URL before the dispatcher starts, or it could send to the old
        // port.
        let mut receiver = Receiver::start(&key_file.keys.webhook_secret).await?;
        let demo = Demo::prepare(&environment, key_file, &receiver.url).await?;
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

    /// Stops the services first, while they can still record what is in flight.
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
