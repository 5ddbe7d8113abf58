"""A shop that sends its customers webhooks through Cablegram. README.md shows how to run it."""

import os
import secrets
import uuid
from typing import Any

import httpx
import psycopg
from flask import Flask, abort, redirect, render_template, request, session
from psycopg.types.json import Json
from werkzeug import Response

app = Flask(__name__)
app.config.update(SECRET_KEY=secrets.token_hex(), SESSION_COOKIE_SAMESITE="Lax")

cablegram = httpx.Client(
    base_url=os.environ.get("CABLEGRAM_URL", "http://127.0.0.1:8080"),
    headers={"Authorization": f"Bearer {os.environ['SHOP_CABLEGRAM_KEY']}"},
)


def transaction() -> psycopg.Connection[tuple[Any, ...]]:
    """Commits at the end of a `with` block, or rolls back if that raises."""
    return psycopg.connect(os.environ["SHOP_DATABASE_URL"])


def signed_in_customer() -> str:
    return str(session.get("customer") or abort(401, "Sign up first."))


def form_text(name: str) -> str:
    text = request.form.get(name, "").strip()
    if not 1 <= len(text) <= 100 or "\0" in text:
        abort(400, f"The {name} must be text of 1 to 100 characters.")
    return text


@app.get("/")
def home() -> str:
    with transaction() as db:
        query = "SELECT id, item FROM orders WHERE customer_id = %s ORDER BY id DESC LIMIT 20"
        orders = db.execute(query, [session.get("customer")]).fetchall()
    return render_template("shop.html", orders=orders)


@app.post("/customers")
def sign_up() -> Response:
    """Each customer is an org, which the shop names by its own id for the customer."""
    customer, name = str(uuid.uuid4()), form_text("name")
    # The org comes first: one without a customer is harmless, but events without one are refused.
    cablegram.post(
        "/v1/org", json={"name": name, "external_id": customer}
    ).raise_for_status()
    with transaction() as db:
        db.execute("INSERT INTO customers (id, name) VALUES (%s, %s)", [customer, name])
    session["customer"] = customer
    return redirect("/")


@app.post("/orders")
def place_order() -> Response:
    """The order and its event commit together, so this works even while Cablegram is down."""
    customer, item = signed_in_customer(), form_text("item")
    with transaction() as db:
        [(order_id,)] = db.execute(
            "INSERT INTO orders (customer_id, item) VALUES (%s, %s) RETURNING id",
            [customer, item],
        )
        db.execute(
            """INSERT INTO webhook_outbox (org, event_type, data, resource_type, resource_id)
               VALUES (%s, 'Order.Placed', %s, 'order', %s)""",
            [customer, Json({"order_id": order_id, "item": item}), str(order_id)],
        )
    return redirect("/")


@app.get("/webhooks")
def webhooks() -> str:
    """The customer manages their webhooks in Cablegram's portal, with a new link for each visit."""
    org = {"Cablegram-Org": signed_in_customer()}
    link = (
        cablegram.post("/v1/portal-links", headers=org, json={})
        .raise_for_status()
        .json()
    )
    return render_template("shop.html", portal_url=link["url"])


@app.errorhandler(httpx.HTTPError)
def cablegram_failed(error: httpx.HTTPError) -> tuple[str, int]:
    app.logger.error("Cablegram: %s", error)
    return "That is not possible just now. Please try again.", 503
