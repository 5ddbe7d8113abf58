//! Disables webhooks whose receivers answered 410 Gone.

use std::collections::HashMap;

use cablegram_core::{
    attempt::{Attempt, Claim},
    diagnostics::AttemptReport,
    id::AttemptId,
    status::DisabledReason,
};

use crate::db::{Db, Store};
use crate::error::Result;
use crate::health::{self, Notify};
use crate::sql::{column, sql};

pub(super) async fn disable_gone_webhooks(store: &Store, reports: &[AttemptReport]) -> Result<()> {
    let attempts = reports.iter().map(|report| &report.attempt);
    let mut gone: Vec<_> = attempts.filter(|attempt| attempt.outcome.is_gone()).collect();
    if gone.is_empty() {
        return Ok(());
    }
    let current = find_current(store, &gone).await?;
    gone.retain(|attempt| current.contains(&attempt.id));
    // One attempt for each webhook, preferring an ordinary event: a failed notice raises no notice.
    gone.sort_by_key(|attempt| (attempt.claim.webhook_id, attempt.claim.is_notice));
    gone.dedup_by_key(|attempt| attempt.claim.webhook_id);
    // One commit for each org, as all other results wait for these.
    let mut groups = HashMap::<_, Vec<_>>::new();
    for attempt in gone {
        let Claim { org_id, webhook_id, is_notice, .. } = attempt.claim;
        let notify = if is_notice { Notify::Nobody } else { Notify::Org };
        groups.entry((org_id, notify)).or_default().push(webhook_id);
    }
    for ((_, notify), webhooks) in groups {
        health::disable(store, &webhooks, DisabledReason::Gone, notify).await?;
    }
    Ok(())
}

/// The attempts that pass the fencing check of `record_attempts.sql`, and whose webhook has not been
/// changed since they were sent.
async fn find_current(store: &Store, attempts: &[&Attempt]) -> Result<Vec<AttemptId>> {
    let statement = sql!(
        "SELECT result.id
         FROM unnest(:ids, :delivery_ids, :numbers, :lease_tokens, :revisions)
           AS result(id,   delivery_id,   number,   lease_token,   revision),
         LATERAL (SELECT * FROM queue WHERE delivery_id = result.delivery_id LIMIT 1) q,
         LATERAL (SELECT revision FROM webhooks WHERE id = q.webhook_id LIMIT 1) w
         WHERE q.attempt_count + 1 = result.number
           AND coalesce(q.lease, result.lease_token) = result.lease_token
           AND coalesce(result.revision, w.revision) = w.revision",
        ids = column(attempts, |it| it.id),
        delivery_ids = column(attempts, |it| it.claim.delivery_id),
        numbers = column(attempts, |it| it.claim.number),
        lease_tokens = column(attempts, |it| it.claim.lease),
        revisions = column(attempts, |it| it.revision),
    );
    store.values("id", statement).await
}
