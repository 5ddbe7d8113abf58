//! One org cannot reach another's data through an id in a body or a query, or beside an id of its
//! own. `every_route` covers the ids in paths.

use cablegram_dev_e2e::*;

use crate::{assertions::*, setup::*};

#[tokio::test]
async fn another_orgs_ids_give_no_access() {
    let app = start_api_only().await;
    let (owner, other) = (app.org().await, app.org().await);
    let theirs = owner.webhook_with(json!({"pull": true, "events": ["*"]})).await;
    let own = other.webhook_with(json!({"pull": true})).await;
    let event_id = owner.publish(json!({})).await;
    let pulled = owner.post(&theirs.path("/pull"), json!({"wait": 20})).await.expect(200);
    let before = owner.event(&event_id).await;
    let delivery = text(&before["deliveries"][0]["id"]);

    let direct = merged(event(json!({})), json!({"webhook_id": theirs.id}));
    for request in [
        other.post("/v1/events", direct.clone()),
        other.post("/v1/events/batch", json!({"events": [direct]})),
        other.get(&format!("/v1/events?webhook_id={}", theirs.id)),
        other.post(&own.path(&format!("/deliveries/{delivery}/retry")), json!({})),
        other.post(&format!("/api/v2/webhooks/{}/deliveries/{delivery}/retry", own.id), json!({})),
    ] {
        request.await.expect(404);
    }
    for filter in ["destinationId", "subscriptionId"] {
        let path = format!("/v1/deliveries?{filter}={}&status=pending", uuid_of(&theirs.id));
        assert_eq!(items(&owner.get(&path).await.expect(200)["items"]).len(), 1);
        assert_eq!(other.get(&path).await.expect(200)["items"], json!([]));
    }
    let result = json!({"receipt": pulled["data"][0]["receipt"], "response_status": 200});
    let acknowledged = other.post(&own.path("/ack"), json!({"results": [result]})).await;
    assert_eq!(acknowledged.expect(200), json!({"recorded": 0}));

    let published = other.publish(json!({})).await;
    assert_eq!(other.delivery(&published).await["webhook_id"], own.id);
    assert_eq!(owner.delivery(&event_id).await["attempts"], json!([]));
    assert_eq!(column(&all_pages(&owner, "/v1/events?").await, "event_id"), [event_id]);
}
