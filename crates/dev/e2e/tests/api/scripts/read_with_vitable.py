"""Prints what Vitable's own client reads from the API at argv[1] with the key argv[2]."""

import json
import sys
from datetime import timedelta

from vitable_connect import VitableConnect
from vitable_connect.errors import BadRequestError, NotFoundError, UnauthorizedError

base_url, key = sys.argv[1:]
api = VitableConnect(base_url=base_url, api_key=key).webhook_events
unauthorized = VitableConnect(base_url=base_url, api_key="ak_wrong").webhook_events


def ids(**filters):
    return [event.id for event in api.list(**filters)]


def error_of(expected, call):
    try:
        call()
    except expected as error:
        return error.body.model_dump(mode="json")
    raise AssertionError(f"no {expected.__name__}")


events = list(api.list(limit=2))
oldest = events[-1].created_at
seen = {
    "ids": [event.id for event in events],
    "events": {
        event.id: api.get(event.id).data.model_dump(mode="json") for event in events
    },
    "deliveries": {
        event.id: api.list_deliveries(event.id).model_dump(mode="json")["data"]
        for event in events
    },
    "named": ids(event_name="Case.queued"),
    "of_resource": ids(resource_type="case", resource_id="blocked"),
    "after": ids(created_after=oldest - timedelta(hours=1)),
    "before": ids(created_before=oldest - timedelta(hours=1)),
    "not_found": error_of(NotFoundError, lambda: api.get("wevt_nope")),
    "no_deliveries": error_of(NotFoundError, lambda: api.list_deliveries("wevt_nope")),
    "bad_request": error_of(BadRequestError, lambda: api.list(page=0)),
    "unauthorized": error_of(UnauthorizedError, unauthorized.list),
}
print(json.dumps(seen))
