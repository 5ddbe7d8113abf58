-- Cablegram's transactional outbox, for PostgreSQL 13 or later. Insert a row in the transaction
-- that causes the event. `cablegram relay` publishes it once that commits, and then deletes it.
-- The relay's role needs SELECT, UPDATE and DELETE on this table.
CREATE TABLE IF NOT EXISTS webhook_outbox (
    id              bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    -- The org's id or external id. Always use the same one: order is kept by this text.
    org             text NOT NULL,
    event_type      text NOT NULL,
    -- Not jsonb, which would reorder its fields.
    data            json NOT NULL,

    -- Optional, as in POST /v1/events.
    occurred_at     timestamptz,
    resource_type   text,
    resource_id     text,
    webhook_id      text,
    deliver_at      timestamptz,
    idempotency_key text,
    external_id     text,
    channels        text[],

    -- Why Cablegram refused the row. Set it to NULL to have the row tried again.
    refusal         text CHECK (refusal <> ''),
    refused_at      timestamptz,

    created_at      timestamptz NOT NULL DEFAULT clock_timestamp(),
    -- Keeps the row's idempotency key unique, even if ids repeat after a restore or in another shard.
    relay_key       uuid NOT NULL DEFAULT gen_random_uuid()
) WITH (
    autovacuum_vacuum_scale_factor = 0,
    autovacuum_vacuum_threshold = 10000,
    -- Truncating takes a lock that your inserts would wait for.
    vacuum_truncate = false
);

CREATE INDEX IF NOT EXISTS webhook_outbox_waiting ON webhook_outbox (id) WHERE refusal IS NULL;
CREATE INDEX IF NOT EXISTS webhook_outbox_refused ON webhook_outbox (id) WHERE refusal IS NOT NULL;
