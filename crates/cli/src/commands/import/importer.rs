//! Sends what a source has read to Cablegram, and keeps the report and the progress bar.

use std::cell::RefCell;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use reqwest::Method;
use serde::Deserialize;
use serde_json::{Value, json};

use super::report::{Item, Kind, Outcome, Report};
use crate::backoff::with_retries;
use crate::client::{Client, ResponseBody};
use crate::error::CliError;

/// Each org's webhooks go one after another, in the source's order.
pub const CONCURRENT_ORGS: usize = 8;

pub struct Importer<'a> {
    pub client: &'a Client,
    pub is_dry_run: bool,
    pub progress: ProgressBar,
    report: RefCell<Report>,
}

#[derive(Deserialize)]
pub struct Imported {
    pub org_id: String,
    pub org: Outcome,
    webhook_id: Option<String>,
    webhook: Option<Outcome>,
    missing_headers: Vec<String>,
}

impl<'a> Importer<'a> {
    /// Fails at once unless the API answers, and the key is the operator's.
    pub async fn start(client: &'a Client, is_dry_run: bool) -> anyhow::Result<Self> {
        client.request(Method::GET, &["org"]).query(&[("limit", 1)]).send().await?;
        let template = "{wide_bar} {human_pos}/{human_len} {prefix}, {eta} left {msg}";
        let progress = ProgressBar::new(0)
            .with_style(ProgressStyle::with_template(template)?)
            .with_finish(ProgressFinish::AndClear);
        Ok(Self { client, is_dry_run, progress, report: Report::new(is_dry_run).into() })
    }

    pub fn expect(&self, count: usize, unit: &'static str) {
        self.progress.set_length(count as u64);
        self.progress.set_prefix(unit);
    }

    pub fn count(&self, kind: Kind, item: &Item, outcome: Outcome) {
        self.report.borrow_mut().count(kind, item, outcome);
    }

    pub fn omit(&self, item: &Item, reason: impl ToString) {
        self.report.borrow_mut().omit(item, reason);
    }

    /// `None` if the request was refused, which is then in the report. An outage ends the import.
    pub async fn attempt<T>(
        &self,
        item: &Item,
        request: impl AsyncFn() -> Result<T, CliError>,
    ) -> anyhow::Result<Option<T>> {
        match with_retries(&self.progress, request).await {
            Ok(response) => Ok(Some(response)),
            Err(error) if error.is_transient() || error.is_unauthorized() => {
                let advice = format!("stopped at {}; it is safe to run again", item.name);
                Err(anyhow::Error::new(error).context(advice))
            }
            Err(error) => {
                self.omit(item, error);
                Ok(None)
            }
        }
    }

    /// Imports the org, with the webhook if there is one. Only the webhook is counted.
    pub async fn import(
        &self,
        item: &Item,
        org: &Value,
        webhook: Option<Value>,
    ) -> anyhow::Result<Option<Imported>> {
        let body = json!({"org": org, "webhook": webhook, "dry_run": self.is_dry_run});
        let response =
            self.attempt(item, async || self.client.post(&["imports"], &body).await).await?;
        let Some(imported) = response.as_ref().map(ResponseBody::parse::<Imported>).transpose()?
        else {
            return Ok(None);
        };
        if let Some(outcome) = imported.webhook {
            self.count(Kind::Webhook, item, outcome);
        }
        for name in &imported.missing_headers {
            let webhook = imported.webhook_id.as_deref().filter(|_| !self.is_dry_run);
            let webhook = webhook.unwrap_or("the webhook");
            self.omit(item, format!("Svix does not reveal the header {name}; set it on {webhook}"));
        }
        Ok(Some(imported))
    }

    pub fn finish(self) -> Report {
        self.progress.finish_and_clear();
        self.report.into_inner()
    }
}
