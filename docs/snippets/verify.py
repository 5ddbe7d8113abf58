"""Checks that a webhook request is genuine. Pass the body's raw bytes, before parsing."""

import base64
import hashlib
import hmac
import re
import time
from collections.abc import Mapping

TOLERANCE_SECONDS = 300
BASE64 = re.compile(r"([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{2}={0,2}|[A-Za-z0-9+/]{3}=?)?")


def verify(secret: str, headers: Mapping[str, str], body: bytes) -> bool:
    """Standard Webhooks: covers the event's id, the attempt's time and the body."""
    received = {name.lower(): value for name, value in headers.items()}
    event_id = received.get("webhook-id", "")
    timestamp = received.get("webhook-timestamp", "")
    if not re.fullmatch(r"[0-9]{1,12}", timestamp):
        return False
    if abs(time.time() - int(timestamp)) > TOLERANCE_SECONDS:
        return False

    signed = f"{event_id}.{timestamp}.".encode() + body
    digest = hmac.digest(_signing_key(secret), signed, hashlib.sha256)
    expected = b"v1," + base64.b64encode(digest)
    # While a secret is being rotated there is one signature for each secret.
    signatures = received.get("webhook-signature", "").split()
    return any(hmac.compare_digest(expected, each.encode()) for each in signatures)


def verify_hex(secret: str, signature: str | None, body: bytes) -> bool:
    """The simpler scheme, in the Cablegram-Signature header: covers only the body."""
    expected = hmac.digest(secret.encode(), body, hashlib.sha256).hex()
    return hmac.compare_digest(expected.encode(), (signature or "").encode())


def _signing_key(secret: str) -> bytes:
    """The secret's base64 part, decoded; or the whole secret if it is not base64."""
    encoded = secret.removeprefix("whsec_")
    if BASE64.fullmatch(encoded):
        return base64.b64decode(encoded + "==")
    return secret.encode()
