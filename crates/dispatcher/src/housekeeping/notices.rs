//! Publishes notices as ordinary events.

use cablegram_core::{
    event::{NewEvent, Payload, RESERVED_PREFIX},
    id::OrgId,
    plan::Plan,
};
use cablegram_store::{
    Result,
    health::{self, Notice},
    publishing, routing,
};

use super::repeat::Next;
use crate::{context::Context, events::EventSender};

const BATCH_SIZE: i64 = 100;

/// The `notices` table is a transactional outbox: one commit removes a notice and publishes it.
pub async fn step(context: &Context, events: &EventSender) -> Result<Next> {
    if !health::any_notice(&context.store).await? {
        return Ok(Next::Idle);
    }
    let tx = context.store.begin().await?;
    let notices = health::take_notices(&tx, BATCH_SIZE).await?;
    let new_events: Vec<_> =
        notices.iter().filter_map(|notice| Some((notice.org_id, [as_event(notice)?]))).collect();
    let orgs: Vec<_> = new_events.iter().map(|(org, _)| *org).chain([OrgId::OPERATOR]).collect();
    let routings = routing::load_for_notices(&tx, &orgs).await?;

    let mut plan = Plan::default();
    for (owner, new_event) in &new_events {
        let operator = (*owner != OrgId::OPERATOR).then_some(OrgId::OPERATOR);
        for org in std::iter::once(*owner).chain(operator) {
            let Some(loaded) = routings.get(&org) else { continue };
            if let Err(rejection) = plan.add(org, &loaded.routing, new_event) {
                tracing::error!(?rejection, org_id = %org, "a notice could not be published");
            }
        }
    }
    publishing::commit(&tx, &plan, &Default::default()).await?;
    tx.commit().await?;

    for delivery in &plan.deliveries {
        events.queued(delivery.to.webhook_id);
    }
    Ok(Next::more_work_if(!notices.is_empty()))
}

/// The URL is left out: it may hold a token, and the operator's org gets a copy.
fn as_event(notice: &Notice) -> Option<NewEvent> {
    let data = serde_json::json!({
        "webhook_id": notice.webhook_id,
        "org_id": notice.org_id,
        "org_external_id": notice.org_external_id,
        "description": notice.description,
        "disabled_reason": notice.reason,
    });
    let data = Payload::parse(&serde_json::value::to_raw_value(&data).ok()?).ok()?;
    Some(NewEvent {
        occurred_at: Some(notice.raised_at),
        resource_type: Some("webhook".into()),
        resource_id: Some(notice.webhook_id.to_string()),
        ..NewEvent::new(format!("{RESERVED_PREFIX}webhook.{}", notice.kind), data)
    })
}
