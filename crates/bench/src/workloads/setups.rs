//! Senders set up with orgs and webhooks, ready to be measured.

use anyhow::Result;
use serde_json::Value;

use crate::lab::Lab;
use crate::payload::{self, EVENT_TYPE, KIB};
use crate::receiver::{Identity, Manner, Receiver};
use crate::rig::Rig;
use crate::senders::cablegram::{self, Operator, Org, Variation};
use crate::senders::{Deployment, Sender, svix};

/// Cablegram and a receiver, both running, with no org yet.
pub struct Stage {
    pub deployment: Deployment,
    pub operator: Operator,
    pub receiver: Receiver,
}

impl Stage {
    pub async fn new(lab: &Lab) -> Result<Self> {
        Self::varied(lab, Variation::default(), None).await
    }

    async fn varied(lab: &Lab, variation: Variation<'_>, tls: Option<&Identity>) -> Result<Self> {
        let (deployment, operator) = cablegram::start(lab, variation).await?;
        Ok(Self { deployment, operator, receiver: Receiver::start(tls)? })
    }

    /// The healthy webhook whose deliveries are measured.
    pub fn measured_webhook(&self) -> Value {
        cablegram::webhook(&self.receiver.measured_url(Manner::Prompt, 0), EVENT_TYPE)
    }

    pub fn neighbour(&self, manner: Manner, event_type: &str) -> Value {
        cablegram::webhook(&self.receiver.neighbour_url(manner), event_type)
    }

    /// Aims the load at a new org with these webhooks, one of them measured.
    pub async fn with_org(self, webhooks: &[Value]) -> Result<Rig> {
        let org = self.operator.create_org(webhooks).await?;
        Ok(self.aimed_at(&[org], KIB))
    }

    pub async fn with_one_webhook(self) -> Result<Rig> {
        let webhook = self.measured_webhook();
        self.with_org(&[webhook]).await
    }

    /// Aims the load at orgs that each have one measured webhook.
    pub fn aimed_at(self, orgs: &[Org], event_size: usize) -> Rig {
        let data = payload::order(event_size);
        let requests = orgs.iter().map(|org| org.publish_request(&data)).collect();
        Rig::new(self.deployment, self.receiver, requests, 1)
    }
}

/// One org whose webhooks all get every event: what both senders can do.
pub async fn plain(lab: &Lab, sender: Sender, fan_out: u32) -> Result<Rig> {
    let receiver = Receiver::start(None)?;
    let urls: Vec<_> = (0..fan_out).map(|n| receiver.measured_url(Manner::Prompt, n)).collect();
    let data = payload::order(KIB);
    let (deployment, request) = match sender {
        Sender::Cablegram => {
            let (deployment, operator) = cablegram::start(lab, Variation::default()).await?;
            let webhooks: Vec<_> =
                urls.iter().map(|url| cablegram::webhook(url, EVENT_TYPE)).collect();
            (deployment, operator.create_org(&webhooks).await?.publish_request(&data))
        }
        Sender::Svix => {
            let (deployment, svix) = svix::start(lab).await?;
            (deployment, svix.create_application(&urls, &data).await?)
        }
    };
    Ok(Rig::new(deployment, receiver, vec![request], fan_out))
}

pub async fn many_orgs(lab: &Lab) -> Result<Rig> {
    let stage = Stage::new(lab).await?;
    let orgs = stage.operator.create_orgs(1000, &[stage.measured_webhook()]).await?;
    Ok(stage.aimed_at(&orgs, KIB))
}

pub async fn https(lab: &Lab) -> Result<Rig> {
    let identity = Identity::for_loopback()?;
    let authority = lab.scratch().join("authority.pem");
    std::fs::write(&authority, &identity.authority_pem)?;
    let variation = Variation { extra_ca_file: Some(&authority), ..Variation::default() };
    Stage::varied(lab, variation, Some(&identity)).await?.with_one_webhook().await
}

pub async fn two_dispatchers(lab: &Lab) -> Result<Rig> {
    let variation = Variation { second_dispatcher: true, ..Variation::default() };
    Stage::varied(lab, variation, None).await?.with_one_webhook().await
}
