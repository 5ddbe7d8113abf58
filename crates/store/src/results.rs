//! Records attempts, many to a commit.

use cablegram_core::{
    attempt::{Attempt, Claim, Outcome, Verdict},
    status::DisabledReason,
};

use crate::{Db, Result, Store, health, params::column};

/// Records `attempts` and moves their deliveries on. Gives the number that came too late, their
/// deliveries having passed to another holder. Repeating a call is safe.
pub async fn record(store: &Store, attempts: &[Attempt]) -> Result<usize> {
    if attempts.is_empty() {
        return Ok(0);
    }
    // First, so that whoever sees the attempt finds the webhook disabled.
    let mut gone: Vec<_> = attempts.iter().filter(|attempt| attempt.outcome.is_gone()).collect();
    gone.sort_by_key(|attempt| (attempt.claim.webhook_id, attempt.claim.is_notice));
    gone.dedup_by_key(|attempt| attempt.claim.webhook_id);
    for attempt in gone {
        let Claim { webhook_id, is_notice, .. } = attempt.claim;
        if is_current(store, attempt).await? {
            health::disable(store, webhook_id, DisabledReason::Gone, !is_notice).await?;
        }
    }

    let sql =
        "SELECT record_attempts($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15,
                                      $16, $17, $18, $19, $20)";
    let row = store
        .one(
            sql,
            &[
                &column(attempts, |attempt| attempt.claim.delivery_id),
                &column(attempts, |attempt| attempt.claim.lease),
                &column(attempts, |attempt| attempt.claim.number),
                &column(attempts, |attempt| attempt.claim.urgent),
                &column(attempts, |attempt| match attempt.verdict {
                    Verdict::End(status) => Some(status),
                    _ => None,
                }),
                &column(attempts, |attempt| match attempt.verdict {
                    Verdict::RetryIn(wait) => Some(wait.as_millis() as i64),
                    _ => None,
                }),
                &column(attempts, |attempt| attempt.claim.org_id),
                &column(attempts, |attempt| attempt.claim.webhook_id),
                &column(attempts, |attempt| attempt.claim.event_id),
                &column(attempts, |attempt| attempt.id),
                &column(attempts, Attempt::started_at),
                &column(attempts, |attempt| attempt.outcome.status()),
                &column(attempts, |attempt| attempt.outcome.succeeded()),
                &column(attempts, |attempt| attempt.pulled),
                &column(attempts, |attempt| attempt.outcome.response_status().map(i32::from)),
                &column(attempts, |attempt| {
                    attempt
                        .outcome
                        .response_status()
                        .map(|_| attempt.duration.as_millis().try_into().unwrap_or(i32::MAX))
                }),
                &column(attempts, |attempt| attempt.outcome.error_kind()),
                &column(attempts, |attempt| match &attempt.outcome {
                    Outcome::Answered { .. } => None,
                    Outcome::Unanswered { detail, .. } => Some(detail.as_str()),
                    Outcome::Skipped => Some("the webhook was disabled or archived"),
                }),
                &column(attempts, |attempt| match &attempt.outcome {
                    Outcome::Answered { excerpt, .. } => Some(excerpt),
                    _ => None,
                }),
                &column(attempts, |attempt| !attempt.claim.urgent && !attempt.claim.is_notice),
            ],
        )
        .await?;
    Ok(row.try_get::<_, i32>(0)? as usize)
}

/// Whether the attempt still holds its delivery, and went to the webhook as it is now.
async fn is_current(store: &Store, Attempt { claim, revision, .. }: &Attempt) -> Result<bool> {
    let sql = "SELECT FROM queue q JOIN webhooks w ON w.id = q.webhook_id
               WHERE q.delivery_id = $1 AND q.attempt_count + 1 = $2 AND coalesce(q.lease, $3) = $3
                 AND coalesce($4, w.revision) = w.revision";
    let found =
        store.optional(sql, &[&claim.delivery_id, &claim.number, &claim.lease, revision]).await?;
    Ok(found.is_some())
}
