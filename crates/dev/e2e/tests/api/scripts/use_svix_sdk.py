"""Takes Svix's SDK through the API at argv[1] with the token argv[2]. Prints a portal link."""

import sys
import threading
import time
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from svix import api, models
from svix.exceptions import HttpError, HTTPValidationError
from svix.webhooks import Webhook

base_url, token = sys.argv[1:]
svix = api.Svix(token, api.SvixOptions(server_url=base_url))
received = []
failing = {"/flaky"}


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        self.send_response(500 if self.path in failing else 200)
        self.send_header("content-length", "2")
        self.end_headers()
        self.wfile.write(b"ok")
        received.append((self.path, self.headers, body))


server = ThreadingHTTPServer(("127.0.0.1", 0), Receiver)
threading.Thread(target=server.serve_forever, daemon=True).start()
hook = f"http://127.0.0.1:{server.server_port}"


def wait_for(read, count):
    for _ in range(1200):
        if len(found := read()) >= count:
            return found
        time.sleep(0.05)
    raise AssertionError(f"never {count}: {found}")


def request_for(message, path):
    def matching():
        return [r for r in received if (r[0], r[1]["svix-id"]) == (path, message.id)]

    _, headers, body = wait_for(matching, 1)[-1]
    return body, dict(headers)


def refused(status, code, call, *arguments):
    try:
        call(*arguments)
    except HTTPValidationError as error:
        assert (error.status_code, error.detail[0].loc[-1]) == (status, code), error
    except HttpError as error:
        assert (error.status_code, error.code) == (status, code), error
    else:
        raise AssertionError(f"no {status}")


def field(page, name):
    return [getattr(item, name) for item in page.data]


def send(options=None, **fields):
    message = api.MessageIn(**{"event_type": "paid", "payload": {"n": 1}, **fields})
    return svix.message.create("acme", message, options or api.MessageCreateOptions())


def applications():
    apps = svix.application
    acme = api.ApplicationIn(name="Acme", uid="acme", metadata={"plan": "gold"})
    created = apps.create(acme)
    assert (
        apps.get("acme") == apps.get(created.id) == apps.get_or_create(acme) == created
    )
    refused(409, "conflict", apps.create, acme)
    refused(422, "uid", apps.create, api.ApplicationIn(name="A", uid="a b"))
    patched = apps.patch("acme", api.ApplicationPatch(name="Acme Ltd"))
    assert (patched.name, patched.metadata) == ("Acme Ltd", {"plan": "gold"})
    other = apps.upsert("other", api.ApplicationIn(name="Other", uid="other"))

    first = apps.list(api.ApplicationListOptions(limit=1))
    second = apps.list(api.ApplicationListOptions(limit=1, iterator=first.iterator))
    assert field(first, "id") + field(second, "id") == [created.id, other.id]
    assert (first.done, second.done) == (False, True)
    back = apps.list(api.ApplicationListOptions(iterator=second.prev_iterator))
    assert back.data == first.data
    apps.delete("other")
    refused(404, "not_found", apps.get, "other")
    stranger = api.Svix("wrong", api.SvixOptions(server_url=base_url))
    refused(401, "authentication_failed", stranger.application.list)


def event_types():
    types = svix.event_type
    schemas = {"1": {"required": ["amount"], "examples": [{"amount": 5}]}}
    paid = api.EventTypeIn(name="paid", description="Paid", schemas=schemas)
    assert types.create(paid).schemas == schemas
    refused(409, "event_type_exists", types.create, paid)
    assert types.patch("paid", api.EventTypePatch(deprecated=True)).schemas == schemas
    types.upsert("void", models.EventTypeUpsertIn(description="Void"))
    types.delete("void")
    assert types.get("void").archived and "void" not in field(types.list(), "name")
    types.delete("void", api.EventTypeDeleteOptions(expunge=True))
    refused(404, "not_found", types.get, "void")


def endpoints():
    points = svix.endpoint
    for uid, fields in [
        ("all", {"metadata": {"a": "b"}}),
        ("eu", {"channels": ["eu"], "event_types": ["paid"]}),
        ("flaky", {"channels": ["flaky"]}),
    ]:
        points.create("acme", api.EndpointIn(url=f"{hook}/{uid}", uid=uid, **fields))
    assert field(points.list("acme"), "uid") == ["flaky", "eu", "all"]
    refused(409, "conflict", points.create, "acme", api.EndpointIn(url=hook, uid="eu"))
    unknown = api.EndpointIn(url=hook, event_types=["void"])
    refused(422, "eventTypes", points.create, "acme", unknown)
    patched = points.patch("acme", "eu", api.EndpointPatch(description="EU"))
    assert (patched.event_types, patched.channels) == (["paid"], ["eu"])
    assert points.get("acme", "all").metadata == {"a": "b"}
    spare = points.upsert("acme", "x", models.EndpointUpsertIn(url=hook, disabled=True))
    points.delete("acme", spare.id)
    refused(404, "not_found", points.get, "acme", spare.id)

    headers = {"X-Team": "a", "X-Old": "b", "Authorization": "Bearer c"}
    points.set_headers("acme", "all", api.EndpointHeadersIn(headers=headers))
    patch = api.EndpointHeadersPatchIn(
        headers={"X-Team": "d"}, delete_headers=["X-Old"]
    )
    points.patch_headers("acme", "all", patch)
    shown = points.get_headers("acme", "all")
    assert (shown.headers, list(shown.sensitive)) == (
        {"X-Team": "d"},
        ["Authorization"],
    )

    old_key = points.get_secret("acme", "all").key
    points.rotate_secret("acme", "all", api.EndpointSecretRotateIn())
    new_key = points.get_secret("acme", "all").key
    body, headers = request_for(send(event_type="never.registered"), "/all")
    assert (body, headers["Authorization"]) == (b'{"n":1}', "Bearer c"), body
    assert old_key != new_key
    for key in (old_key, new_key):
        Webhook(key).verify(body, headers)
    example = points.send_example("acme", "eu", api.EventExampleIn(event_type="paid"))
    assert request_for(example, "/eu")[0] == b'{"amount":5}'


def messages():
    messages = svix.message
    keyed = api.MessageCreateOptions(idempotency_key="once")
    first = send(keyed, event_id="e1", channels=["eu"])
    assert send(keyed, event_id="e1", channels=["eu"]).id == first.id
    assert send(keyed, payload={"n": 2}).id == first.id
    refused(409, "conflict", lambda: send(event_id="e1"))
    request_for(first, "/eu")
    went_to = svix.message_attempt.list_attempted_destinations("acme", "e1")
    assert field(went_to, "uid") == ["all", "eu"]

    full = api.MessageGetOptions(with_content=True)
    assert messages.get("acme", "e1", full).payload == {"n": 1}
    in_eu = messages.list("acme", api.MessageListOptions(channel="eu"))
    assert field(in_eu, "event_id") == ["e1"]
    older = api.MessageListOptions(before=first.timestamp, event_types=["paid", "x"])
    assert field(messages.list("acme", older), "event_id") == [None]
    messages.expunge_content("acme", "e1")
    assert messages.get("acme", first.id, full).payload == {"expired": True}
    refused(400, "missing_payload", svix.message_attempt.resend, "acme", "e1", "eu")

    inline = api.ApplicationIn(name="Late", uid="late")
    messages.create(
        "late", api.MessageIn(event_type="a", payload={}, application=inline)
    )
    assert svix.application.get("late").name == "Late"


def attempts():
    attempts = svix.message_attempt
    message = send(event_id="e2", channels=["flaky"])

    def at_flaky(count):
        return wait_for(lambda: attempts.list_by_endpoint("acme", "flaky").data, count)

    assert [(a.status, a.response_status_code) for a in at_flaky(1)] == [(2, 500)]
    [waiting] = attempts.list_attempted_messages("acme", "flaky").data
    assert (waiting.id, waiting.status) == (message.id, 3) and waiting.next_attempt
    attempts.resend("acme", "e2", "flaky")
    assert [a.trigger_type for a in at_flaky(2)] == [1, 0]
    failing.clear()
    since = datetime.now(UTC) - timedelta(hours=1)
    svix.endpoint.recover("acme", "flaky", api.RecoverIn(since=since))
    latest = at_flaky(3)[0]
    assert (latest.status_text, latest.msg_id) == ("success", message.id)

    failed = api.MessageAttemptListByMsgOptions(status=2, endpoint_id="flaky")
    assert len(attempts.list_by_msg("acme", "e2", failed).data) == 2
    assert attempts.get("acme", "e2", latest.id).response == "ok"
    attempts.expunge_content("acme", "e2", latest.id)
    assert attempts.get("acme", "e2", latest.id).response == "EXPUNGED"
    for options in (
        api.EndpointGetStatsOptions(),
        api.EndpointGetStatsOptions(since=since),
    ):
        stats = svix.endpoint.get_stats("acme", "flaky", options)
        assert (stats.success, stats.fail, stats.pending) == (1, 2, 0)


svix.health.get()
for part in (applications, event_types, endpoints, messages, attempts):
    part()
refused(501, "not_implemented", svix.integration.list, "acme")
print(svix.authentication.app_portal_access("acme", api.AppPortalAccessIn()).url)
