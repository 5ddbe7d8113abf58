//! One org cannot reach another's data through an id in a body or a query, or beside an id of its
//! own. `every_route` covers the ids in paths.

use cablegram_e2e::*;

use crate::{checks::*, setup::*};

#[tokio::test]
async fn another_orgs_ids_lead_nowhere() {
    let app = api_alone().await;
    let (owner, stranger) = (app.org().await, app.org().await);
    let theirs = owner.webhook_with(json!({"pull": true, "events": ["*"]})).await;
    let own = stranger.webhook_with(json!({"pull": true})).await;
    let event_id = owner.publish(json!({})).await;
    let pulled = owner.post(&theirs.path("/pull"), json!({"wait": 20})).await.expect(200);
    let before = owner.event(&event_id).await;
    let delivery = text(&before["deliveries"][0]["id"]);

    let direct = merged(event(json!({})), json!({"webhook_id": theirs.id}));
    for request in [
        stranger.post("/v1/events", direct.clone()),
        stranger.post("/v1/events/batch", json!({"events": [direct]})),
        stranger.get(&format!("/v1/events?webhook_id={}", theirs.id)),
        stranger.post(&own.path(&format!("/deliveries/{delivery}/retry")), json!({})),
        stranger
            .post(&format!("/api/v2/webhooks/{}/deliveries/{delivery}/retry", own.id), json!({})),
    ] {
        request.await.expect(404);
    }
    for filter in ["destinationId", "subscriptionId"] {
        let path = format!("/v1/deliveries?{filter}={}&status=pending", bare(&theirs.id));
        assert_eq!(items(&owner.get(&path).await.expect(200)["items"]).len(), 1);
        assert_eq!(stranger.get(&path).await.expect(200)["items"], json!([]));
    }
    let result = json!({"receipt": pulled["data"][0]["receipt"], "response_status": 200});
    let acknowledged = stranger.post(&own.path("/ack"), json!({"results": [result]})).await;
    assert_eq!(acknowledged.expect(200), json!({"recorded": 0}));

    let published = stranger.publish(json!({})).await;
    assert_eq!(stranger.delivery(&published).await["webhook_id"], own.id);
    assert_eq!(owner.delivery(&event_id).await["attempts"], json!([]));
    assert_eq!(column(&all_pages(&owner, "/v1/events?").await, "event_id"), [event_id]);
}
