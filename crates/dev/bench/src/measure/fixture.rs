//! Senders set up with orgs and webhooks, ready to be measured.

use anyhow::Result;
use serde_json::Value;

use crate::environment::Environment;
use crate::harness::Harness;
use crate::payload::{self, EVENT_TYPE, KIB};
use crate::receiver::{Behaviour, Identity, Receiver};
use crate::senders::cablegram::{self, Operator, Org, Overrides};
use crate::senders::{Deployment, Sender, svix};

/// Cablegram and a receiver, both running, with no org yet.
pub struct Fixture {
    pub deployment: Deployment,
    pub operator: Operator,
    pub receiver: Receiver,
}

impl Fixture {
    pub async fn new(env: &Environment<'_>) -> Result<Self> {
        Self::with_overrides(env, Overrides::default(), None).await
    }

    pub async fn with_overrides(
        env: &Environment<'_>,
        overrides: Overrides<'_>,
        tls: Option<&Identity>,
    ) -> Result<Self> {
        let (deployment, operator) = cablegram::start(env, overrides).await?;
        Ok(Self { deployment, operator, receiver: Receiver::start(tls)? })
    }

    /// The healthy webhook whose deliveries are measured.
    pub fn measured_webhook(&self) -> Value {
        cablegram::webhook(&self.receiver.measured_url(Behaviour::Immediate, 0), EVENT_TYPE)
    }

    pub fn neighbour(&self, behaviour: Behaviour, event_type: &str) -> Value {
        cablegram::webhook(&self.receiver.neighbour_url(behaviour), event_type)
    }

    /// Publishes to a new org with these webhooks, one of them measured.
    pub async fn with_org(self, webhooks: &[Value]) -> Result<Harness> {
        let org = self.operator.create_org(webhooks).await?;
        Ok(self.into_harness(&[org], KIB))
    }

    pub async fn with_one_webhook(self) -> Result<Harness> {
        let webhook = self.measured_webhook();
        self.with_org(&[webhook]).await
    }

    /// Publishes to orgs that each have one measured webhook.
    pub fn into_harness(self, orgs: &[Org], event_size: usize) -> Harness {
        let data = payload::order(event_size);
        let requests = orgs.iter().map(|org| org.publish_request(&data)).collect();
        Harness::new(self.deployment, self.receiver, requests, 1)
    }
}

/// One org whose webhooks all get every event. Every sender supports this.
pub async fn plain(env: &Environment<'_>, sender: Sender, fan_out: u32) -> Result<Harness> {
    let receiver = Receiver::start(None)?;
    let urls: Vec<_> =
        (0..fan_out).map(|n| receiver.measured_url(Behaviour::Immediate, n)).collect();
    let data = payload::order(KIB);
    let (deployment, request) = match sender {
        Sender::Cablegram | Sender::Baseline => {
            let (deployment, operator) = cablegram::start(env, Overrides::default()).await?;
            let webhooks: Vec<_> =
                urls.iter().map(|url| cablegram::webhook(url, EVENT_TYPE)).collect();
            (deployment, operator.create_org(&webhooks).await?.publish_request(&data))
        }
        Sender::Svix => {
            let (deployment, svix) = svix::start(env).await?;
            (deployment, svix.create_application(&urls, &data).await?)
        }
    };
    Ok(Harness::new(deployment, receiver, vec![request], fan_out))
}

pub async fn svix_view(env: &Environment<'_>) -> Result<Harness> {
    let Fixture { deployment, operator, receiver } = Fixture::new(env).await?;
    let urls = [receiver.measured_url(Behaviour::Immediate, 0)];
    let request =
        operator.svix_view().await?.create_application(&urls, &payload::order(KIB)).await?;
    Ok(Harness::new(deployment, receiver, vec![request], 1))
}

pub async fn many_orgs(env: &Environment<'_>) -> Result<Harness> {
    let fixture = Fixture::new(env).await?;
    let orgs = fixture.operator.create_orgs(1000, &[fixture.measured_webhook()]).await?;
    Ok(fixture.into_harness(&orgs, KIB))
}

pub async fn relay(env: &Environment<'_>, rows_per_commit: usize) -> Result<Harness> {
    let mut fixture = Fixture::new(env).await?;
    cablegram::start_relay(env, &mut fixture.deployment).await?;
    let orgs = fixture.operator.create_orgs(100, &[fixture.measured_webhook()]).await?;
    let data = payload::order(KIB);
    let rows = orgs.iter().map(|org| org.outbox_row(&data)).collect();
    Ok(Harness::new(fixture.deployment, fixture.receiver, rows, 1).through_outbox(rows_per_commit))
}

pub async fn https(env: &Environment<'_>) -> Result<Harness> {
    let identity = Identity::for_loopback()?;
    let authority = env.temp_dir.join("authority.pem");
    std::fs::write(&authority, &identity.authority_pem)?;
    let overrides = Overrides { extra_ca_file: Some(&authority), ..Overrides::default() };
    Fixture::with_overrides(env, overrides, Some(&identity)).await?.with_one_webhook().await
}

pub async fn short_retention(env: &Environment<'_>) -> Result<Harness> {
    let retention_seconds = Some(env.options.sustained_seconds.div_ceil(10));
    let overrides = Overrides { retention_seconds, ..Overrides::default() };
    let mut fixture = Fixture::with_overrides(env, overrides, None).await?;
    fixture.deployment.deletes_history = true;
    fixture.with_one_webhook().await
}

pub async fn two_dispatchers(env: &Environment<'_>) -> Result<Harness> {
    let overrides = Overrides { second_dispatcher: true, ..Overrides::default() };
    Fixture::with_overrides(env, overrides, None).await?.with_one_webhook().await
}
