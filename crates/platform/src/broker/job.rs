//! The job message and its protobuf encoding.

use anyhow::{Result, ensure};
use prost::Message;
use uuid::Uuid;

mod proto {
    include!(concat!(env!("OUT_DIR"), "/cablegram.v1.rs"));
}

/// Tells a dispatcher that deliveries to one webhook are due.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Job {
    pub webhook_id: Uuid,
    /// `None` from release 0.1.0.
    pub org_id: Option<Uuid>,
    pub delivery_ids: Vec<Uuid>,
    /// A test or a manual retry, which bypasses any backlog or pause.
    pub urgent: bool,
    /// The trace that the attempts belong to.
    pub trace_parent: Option<String>,
}

impl Job {
    /// The body of a message that holds `jobs`.
    pub fn encode_all(jobs: Vec<Self>) -> Vec<u8> {
        let jobs = jobs.into_iter().map(|job| proto::Job {
            webhook_id: job.webhook_id.into(),
            org_id: job.org_id.map(Vec::from),
            delivery_ids: job.delivery_ids.into_iter().flat_map(Uuid::into_bytes).collect(),
            urgent: job.urgent,
            trace_parent: job.trace_parent,
        });
        proto::JobBatch { jobs: jobs.collect() }.encode_to_vec()
    }

    pub fn decode_all(message: &[u8]) -> Result<Vec<Self>> {
        let batch = proto::JobBatch::decode(message)?;
        ensure!(!batch.jobs.is_empty(), "the message holds no job");
        batch.jobs.into_iter().map(Self::from_proto).collect()
    }

    fn from_proto(job: proto::Job) -> Result<Self> {
        Ok(Self {
            webhook_id: Uuid::from_slice(&job.webhook_id)?,
            org_id: job.org_id.as_deref().map(Uuid::from_slice).transpose()?,
            delivery_ids: job
                .delivery_ids
                .chunks(size_of::<Uuid>())
                .map(Uuid::from_slice)
                .collect::<Result<_, _>>()?,
            urgent: job.urgent,
            trace_parent: job.trace_parent,
        })
    }

    /// Into jobs of at most so many deliveries.
    pub(super) fn split(mut self, deliveries: usize) -> Vec<Self> {
        if self.delivery_ids.len() <= deliveries {
            return vec![self];
        }
        let all = std::mem::take(&mut self.delivery_ids);
        all.chunks(deliveries)
            .map(|ids| Self { delivery_ids: ids.to_vec(), ..self.clone() })
            .collect()
    }

    /// About how many bytes of memory the job takes.
    pub(super) fn size(&self) -> usize {
        size_of::<Self>()
            + size_of_val(&*self.delivery_ids)
            + self.trace_parent.as_ref().map_or(0, String::len)
    }
}
