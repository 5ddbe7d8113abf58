//! Reading events, deliveries and attempts. Some of these statements are put together at run time,
//! so every form of each is run.

use cablegram_core::event::NewEvent;
use cablegram_core::status::DeliveryStatus;
use cablegram_store::history::activity::{self, AttemptSearch};
use cablegram_store::history::deliveries::{self, DeliveryRef};
use cablegram_store::history::event_pages::{self, EventCriteria};
use cablegram_store::history::summaries::{self, DeliveryFilter};
use cablegram_store::history::{attempts, event_search, events};
use cablegram_store::webhooks::DeliveryMode;
use uuid::Uuid;

use crate::fixtures::*;

#[tokio::test]
async fn events_are_read_by_id_and_by_page() {
    let f = Fixture::new().await;
    let new = NewEvent {
        occurred_at: Some(year(2001)),
        deliver_at: Some(year(2102)),
        resource_type: Some("the type".into()),
        resource_id: Some("the id".into()),
        target: Some(f.webhook),
        ..event("order.paid")
    };
    let ids = f.publish(&[new.clone(), new.clone(), new, event("other")]).await;

    let events::EventWithData { event: found, data } =
        events::find(&f.store, f.org, ids[0].event).await.unwrap().unwrap();
    assert_eq!((found.id, found.target), (ids[0].event, Some(f.webhook)));
    assert_eq!((found.occurred_at, found.deliver_at), (year(2001), Some(year(2102))));
    assert_eq!((&*found.event_type, &*data), ("order.paid", &br#"{"n":1}"#[..]));
    assert_eq!(found.resource_type.as_deref(), Some("the type"));
    assert_eq!(found.resource_id.as_deref(), Some("the id"));

    let criteria = EventCriteria {
        event_type: Some(found.event_type),
        resource_type: found.resource_type,
        resource_id: found.resource_id,
        from: Some(year(2001)),
        before: Some(year(2102)),
    };
    let page = event_pages::page(&f.store, f.org, &criteria, 1, 2).await.unwrap();
    assert_eq!(page.iter().map(|it| it.id).collect::<Vec<_>>(), [ids[0].event]);
    assert_eq!(event_pages::count(&f.store, f.org, &criteria, 9).await.unwrap(), 3);
    assert_eq!(event_pages::count(&f.store, f.org, &criteria, 2).await.unwrap(), 2);
}

#[tokio::test]
async fn attempts_and_deliveries_are_read_as_they_were_recorded() {
    let f = Fixture::new().await;
    let [published] = f.publish_each().await;
    let first = f.attempt(published, 500, RETRY_NOW).await;
    let second = f.attempt(published, 201, SUCCEEDED).await;

    let newest = attempts::of_webhook(&f.store, f.org, f.webhook, 1, 0).await.unwrap().remove(0);
    let read = newest.attempt;
    assert_eq!((read.id, read.webhook_id), (second.id, f.webhook));
    assert_eq!((read.event_id, read.delivery_id), (published.event, published.delivery));
    assert_eq!(
        (read.number, read.response_status, read.response_time_ms),
        (2, Some(201), Some(37))
    );
    assert_eq!(
        (read.succeeded, read.pulled, read.attempted_at),
        (true, false, second.started_at())
    );
    assert_eq!((read.error, read.response_body.as_deref()), (None, Some("the body")));

    let search = AttemptSearch {
        succeeded: Some(false),
        event_type: Some(&newest.event_type),
        before: Some(second.id),
    };
    let matches = activity::search(&f.store, f.org, f.webhook, &search).await.unwrap();
    assert_eq!(matches.items.iter().map(|it| it.attempt.id).collect::<Vec<_>>(), [first.id]);

    for reference in
        [published.delivery.into(), DeliveryRef { delivery: None, attempt: Some(first.id) }]
    {
        let found = deliveries::find(&f.store, f.org, f.webhook, reference).await.unwrap().unwrap();
        assert_eq!((found.id, found.webhook_id), (published.delivery, f.webhook));
        assert_eq!((found.event_id, found.attempt_count), (published.event, 2));
    }
    assert_eq!(deliveries::of_event(&f.store, f.org, published.event).await.unwrap().len(), 1);
}

#[tokio::test]
async fn searching_by_each_status_finds_only_that_status() {
    use DeliveryStatus::{Exhausted, Queued, Retrying, Sending, Succeeded};
    let f = Fixture::new().await;
    let all @ [_, sending, retrying, succeeded, exhausted] = f.publish_each().await;
    f.claim_one(sending).await;
    f.attempt(retrying, 500, RETRY_NOW).await;
    f.attempt(succeeded, 200, SUCCEEDED).await;
    f.attempt(exhausted, 500, EXHAUSTED).await;

    for status in DeliveryStatus::ALL.iter().copied().map(Some).chain([None]) {
        let states = all.iter().zip([Queued, Sending, Retrying, Succeeded, Exhausted]).rev();
        let matching = states.filter(|(_, state)| status.is_none_or(|status| status == *state));
        let expected: Vec<_> = matching.map(|(published, _)| published.event).collect();
        for webhook in [None, Some(f.webhook)] {
            let (from, before, types) = (Uuid::nil(), Uuid::max(), ["order.paid".to_owned()]);
            let event_types = Some(&types[..]);
            let search = event_search::EventSearch {
                event_types,
                webhook,
                statuses: status.as_slice(),
                accepted: (from, before),
                from,
                before,
                ..Default::default()
            };
            let found = event_search::search(&f.store, f.org, &search, 9).await.unwrap();
            assert_eq!(found.iter().map(|it| it.event.id).collect::<Vec<_>>(), expected);

            let statuses = Vec::from_iter(status);
            let filter = DeliveryFilter { webhook, statuses, ..DeliveryFilter::default() };
            let found = summaries::list(&f.store, f.org, &filter, None, 9).await.unwrap();
            assert_eq!(found.iter().map(|it| it.delivery.event_id).collect::<Vec<_>>(), expected);
        }
    }

    for (mode, expected) in [(DeliveryMode::Push, 1), (DeliveryMode::Pull, 0)] {
        let filter = DeliveryFilter {
            id: Some(succeeded.delivery),
            event: Some(succeeded.event),
            subscriber: Some(f.webhook),
            statuses: vec![Succeeded, Exhausted],
            mode: Some(mode),
            ..DeliveryFilter::default()
        };
        let found = summaries::list(&f.store, f.org, &filter, Some(exhausted.delivery), 9).await;
        assert_eq!(found.unwrap().iter().flat_map(|it| &it.attempts).count(), expected);
    }
}
