#!/usr/bin/env bash
# Prepares the shop's database and Cablegram, and prints the two keys that the shop needs.
set -euo pipefail

{
  echo "CREATE TABLE IF NOT EXISTS customers (id uuid PRIMARY KEY, name text NOT NULL);"
  echo "CREATE TABLE IF NOT EXISTS orders (
          id serial PRIMARY KEY, customer_id uuid NOT NULL REFERENCES customers, item text NOT NULL);"
  cablegram relay --print-schema
} | psql --quiet --set ON_ERROR_STOP=1 "$SHOP_DATABASE_URL" >&2

cablegram event-types set Order.Placed --description "A customer placed an order." >&2

new_key() {
  cablegram operator-keys create "$1" --scopes "$2" --json |
    python3 -c 'import json, sys; print(json.load(sys.stdin)["key"])'
}
# The shop makes orgs and portal links. The relay only publishes.
shop_key=$(new_key Shop orgs:manage,webhooks:read,webhooks:write)
relay_key=$(new_key "Shop's relay" events:publish)
echo "export SHOP_CABLEGRAM_KEY=$shop_key"
echo "export RELAY_KEY=$relay_key"
