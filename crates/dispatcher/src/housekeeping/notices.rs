//! Reports and disables failing webhooks, and publishes the notices as ordinary events.

use std::time::Duration;

use cablegram_core::{
    event::{NewEvent, Payload, RESERVED_PREFIX},
    id::OrgId,
    plan::Plan,
    status::DisabledReason,
};
use cablegram_store::{
    Result,
    health::{self, Notice},
    publishing, routing,
};

use super::Next;
use crate::{
    Context,
    scheduler::{Signal, Signals},
};

const REPORT_AFTER: Duration = Duration::from_secs(60 * 60);
const BATCH: i64 = 100;

pub async fn step(context: &Context, signals: &Signals) -> Result<Next> {
    let (store, disable_after) = (&context.store, context.settings.disable_after);
    if health::any_trouble(store, disable_after).await? {
        health::raise_notices(store, REPORT_AFTER.min(disable_after / 5)).await?;
        for webhook in health::beyond_hope(store, disable_after).await? {
            health::disable(store, webhook, DisabledReason::Failing, true).await?;
        }
        return publish_owed(context, signals).await;
    }
    Ok(Next::AtLeisure)
}

async fn publish_owed(context: &Context, signals: &Signals) -> Result<Next> {
    let tx = context.store.begin().await?;
    let notices = health::take_notices(&tx, BATCH).await?;
    let events: Vec<_> =
        notices.iter().filter_map(|notice| Some((notice.org_id, [as_event(notice)?]))).collect();
    let orgs: Vec<_> = events.iter().map(|(org, _)| *org).chain([OrgId::OPERATOR]).collect();
    let routings = routing::load(&tx, &orgs).await?;

    let mut plan = Plan::default();
    for (org, event) in &events {
        let copy_to = Some(OrgId::OPERATOR).filter(|operator| operator != org);
        for (org, routing) in
            [*org].iter().chain(&copy_to).filter_map(|org| routings.get_key_value(org))
        {
            // Only a key or a target can be rejected, and a notice has neither.
            let _ = plan.add(*org, routing, event);
        }
    }
    publishing::commit(&tx, &plan, &[]).await?;
    tx.commit().await?;

    for delivery in &plan.deliveries {
        let _ = signals.send(Signal::Queued(delivery.to.webhook_id));
    }
    Ok(Next::soon_if(!notices.is_empty()))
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
