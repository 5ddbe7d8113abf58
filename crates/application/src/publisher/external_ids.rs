//! Keeps the external ids of one commit unique, among themselves and against stored events.

use std::collections::HashSet;

use cablegram_core::id::OrgId;
use cablegram_core::plan::Plan;
use cablegram_store::{Result, Store, publishing};

use super::request::{PublishError, Request};

pub struct ExternalIds(HashSet<(OrgId, String)>);

impl ExternalIds {
    pub async fn load(store: &Store, requests: &[Request]) -> Result<Self> {
        let wanted = requests.iter().flat_map(|request| {
            request.admitted.events.iter().filter_map(|it| Some((request.org, it.external_id()?)))
        });
        publishing::taken_external_ids(store, &Vec::from_iter(wanted)).await.map(Self)
    }

    /// The ids that the request would take. An event that repeats an idempotency key takes none.
    pub fn check(&self, plan: &Plan<'_>, request: &Request) -> Result<Self, PublishError> {
        let (mut ids, mut keys) = (HashSet::new(), HashSet::new());
        for (index, submission) in request.admitted.events.iter().enumerate() {
            let Some(id) = submission.external_id() else { continue };
            let key = submission.event.idempotency_key.as_deref();
            if key.is_some_and(|key| plan.has_key(request.org, key) || !keys.insert(key)) {
                continue;
            }
            let id = (request.org, id.to_owned());
            if self.0.contains(&id) || !ids.insert(id) {
                return Err(PublishError::ExternalIdTaken { index });
            }
        }
        Ok(Self(ids))
    }

    pub fn take(&mut self, ids: Self) {
        self.0.extend(ids.0);
    }
}
