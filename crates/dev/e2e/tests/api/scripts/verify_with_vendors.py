"""Prints whether each request in the file argv[1] passes its vendor's own verifier."""

import json
import sys

import standardwebhooks
import stripe
import svix.webhooks
from slack_sdk.signature import SignatureVerifier


def check_stripe(key, body, headers):
    stripe.WebhookSignature.verify_header(body, headers["stripe-signature"], key, 300)


def check_slack(key, body, headers):
    if not SignatureVerifier(key).is_valid_request(body, headers):
        raise ValueError("wrong signature")


CHECKS = {
    "svix": lambda key, *request: svix.webhooks.Webhook(key).verify(*request),
    "standard": lambda key, *request: standardwebhooks.Webhook(key).verify(*request),
    "stripe": check_stripe,
    "slack": check_slack,
}
REFUSALS = (
    ValueError,
    stripe.SignatureVerificationError,
    standardwebhooks.WebhookVerificationError,
    svix.webhooks.WebhookVerificationError,
)


def passes(case):
    try:
        CHECKS[case["verifier"]](case["key"], case["body"], case["headers"])
    except REFUSALS:
        return False
    return True


with open(sys.argv[1], encoding="utf-8") as file:
    print(json.dumps([passes(case) for case in json.load(file)]))
