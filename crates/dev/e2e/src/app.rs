//! A complete deployment for one test: an API, dispatchers and a catalog.

use serde_json::{Value, json};
use tokio::process::Command;

use crate::{Client, Environment, OPERATOR_KEY, Org, Program, Service, command};

/// The event types that every app starts with.
pub const CATALOG: [&str; 4] =
    ["Vendor.Created", "Vendor.Updated", "Assessment.Created", "Assessment.StatusChanged"];

pub struct App {
    pub api: Service,
    pub dispatchers: Vec<Service>,
    /// Holds the operator's key.
    pub operator: Client,
    // Declared last, so that the services stop before their database is dropped.
    pub env: Environment,
}

pub struct AppBuilder {
    settings: Vec<(String, String)>,
    dispatchers: usize,
}

impl AppBuilder {
    /// See [`Environment::set`].
    #[must_use]
    pub fn set(mut self, name: &str, value: impl ToString) -> Self {
        self.settings.push((name.to_owned(), value.to_string()));
        self
    }

    /// How many dispatchers to start. The default is one.
    #[must_use]
    pub fn dispatchers(mut self, count: usize) -> Self {
        self.dispatchers = count;
        self
    }

    pub async fn start(self) -> App {
        self.start_in(Environment::new().await).await
    }

    /// Starts in an environment that the test has prepared, with proxies or servers of its own.
    pub async fn start_in(self, mut env: Environment) -> App {
        for (name, value) in self.settings {
            env.set(&name, value);
        }
        let api = env.spawn(Program::Api);
        let dispatchers = (0..self.dispatchers).map(|_| env.spawn(Program::Dispatcher)).collect();
        App::from_services(env, api, dispatchers).await
    }
}

impl App {
    /// One API and one dispatcher, with default settings.
    pub async fn start() -> Self {
        Self::builder().start().await
    }

    pub fn builder() -> AppBuilder {
        AppBuilder { settings: Vec::new(), dispatchers: 1 }
    }

    /// Waits for services that the test has spawned, and fills the catalog.
    pub async fn from_services(env: Environment, api: Service, dispatchers: Vec<Service>) -> Self {
        let mut app = Self { operator: api.client().with_key(OPERATOR_KEY), api, dispatchers, env };
        app.api.ready().await;
        for name in CATALOG {
            app.add_event_type(name).await;
        }
        for dispatcher in &mut app.dispatchers {
            dispatcher.ready().await;
        }
        app
    }

    pub async fn add_dispatcher(&mut self) {
        self.dispatchers.push(self.env.start(Program::Dispatcher).await);
    }

    pub async fn add_event_type(&self, name: &str) {
        self.operator.put(&format!("/v1/event-types/{name}"), json!({})).await.success();
    }

    /// The API's base URL, without a trailing slash.
    pub fn url(&self) -> String {
        self.operator.base_url()
    }

    /// A client with no key.
    pub fn anonymous(&self) -> Client {
        self.api.client()
    }

    /// A new org, with a key that has every scope.
    pub async fn org(&self) -> Org {
        self.org_with(json!({"name": "Acme"})).await
    }

    pub async fn org_with(&self, fields: Value) -> Org {
        Org::create(&self.operator, fields).await
    }

    /// The `cablegram` command, pointed at this API with `key`. Pass it to [`crate::run`].
    pub fn cli(&self, key: &str) -> Command {
        let mut cli = command("cablegram");
        cli.env("CABLEGRAM_URL", self.url()).env("CABLEGRAM_API_KEY", key);
        cli
    }
}
