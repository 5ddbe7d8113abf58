"""Prints what webhook.co's own client reads from the API at argv[1] with the key argv[2]."""

import json
import sys

from webhook_co import (
    WebhookAuthenticationError,
    WebhookClient,
    WebhookInvalidRequestError,
    WebhookNotFoundError,
)

STATUSES = [
    "queued",
    "pending",
    "delivered",
    "forwarded",
    "failed",
    "dead",
    "blocked",
    "cancelled",
]

base_url, key = sys.argv[1:]
api = WebhookClient(key, base_url=base_url).deliveries
unauthorized = WebhookClient("ak_wrong", base_url=base_url).deliveries


def ids(**filters):
    return [delivery.id for delivery in api.list(**filters)]


def error_of(expected, call):
    try:
        call()
    except expected as error:
        return error.message
    raise AssertionError(f"no {expected.__name__}")


deliveries = api.list(limit=2).collect()
seen = {
    "ids": [delivery.id for delivery in deliveries],
    "deliveries": {
        it.id: api.get(it.id).model_dump(mode="json", by_alias=True)
        for it in deliveries
    },
    "by_status": {status: ids(status=[status], limit=1) for status in STATUSES},
    "any_status": ids(status=STATUSES, limit=2),
    "by_destination": {
        it.id: ids(destination_id=it.destination_id) for it in deliveries
    },
    "by_subscription": {
        it.id: ids(subscription_id=it.destination_id) for it in deliveries
    },
    "not_found": error_of(
        WebhookNotFoundError, lambda: api.get(deliveries[0].event_id)
    ),
    "bad_request": error_of(WebhookInvalidRequestError, lambda: ids(status=["lost"])),
    "unauthorized": error_of(WebhookAuthenticationError, unauthorized.list_page),
}
print(json.dumps(seen))
