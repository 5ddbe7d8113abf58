-- Events, their deliveries, and the attempts at those.
--
-- History is written once: a delivery that succeeds never updates a row of `events`, `deliveries`
-- or `attempts`. All that changes while it is open lives in the small table `queue`. These four
-- take a write for every delivery, so they have no foreign keys, and a row's creation time is the
-- one in its id.

CREATE TABLE events (
    org_id            uuid NOT NULL,
    id                uuid NOT NULL,
    occurred_at       timestamptz NOT NULL,
    deliver_at        timestamptz,
    -- Set when the event was aimed at one webhook, as a test is.
    target_webhook_id uuid,
    is_test           boolean NOT NULL,
    event_type        text COLLATE "C" NOT NULL,
    resource_type     text COLLATE "C",
    resource_id       text COLLATE "C",
    trace_parent      text,
    -- The bytes as published: jsonb reorders keys, respells numbers and refuses \u0000.
    data              bytea NOT NULL,
    PRIMARY KEY (org_id, id)
);
-- Always true, this predicate keeps a plan made on an empty table from taking the index for a
-- look-up by primary key.
CREATE INDEX events_by_type ON events (org_id, event_type, id) WHERE event_type IS NOT NULL;
CREATE INDEX events_by_resource ON events (org_id, resource_id, id) WHERE resource_id IS NOT NULL;
CREATE INDEX events_by_resource_type ON events (org_id, resource_type, id) WHERE resource_type IS NOT NULL;

DO $$
BEGIN
    ALTER TABLE events ALTER data SET COMPRESSION lz4;
EXCEPTION WHEN feature_not_supported THEN
    NULL; -- A server built without lz4 keeps its slower default.
END $$;

CREATE TABLE deliveries (
    org_id     uuid NOT NULL,
    id         uuid NOT NULL,
    webhook_id uuid NOT NULL,
    event_id   uuid NOT NULL,
    -- How it ended, if not in success. Read a delivery's status from `delivery_states`.
    ended_as   text CHECK (ended_as IN ('failed', 'exhausted', 'blocked', 'cancelled')),
    PRIMARY KEY (org_id, id)
);
CREATE INDEX deliveries_of_webhook ON deliveries (webhook_id, id) WHERE webhook_id IS NOT NULL;
CREATE INDEX deliveries_of_event ON deliveries (event_id);
CREATE INDEX deliveries_unsuccessful ON deliveries (org_id, ended_as, id) WHERE ended_as IS NOT NULL;

CREATE TABLE attempts (
    org_id           uuid NOT NULL,
    id               uuid NOT NULL,
    webhook_id       uuid NOT NULL,
    event_id         uuid NOT NULL,
    delivery_id      uuid NOT NULL,
    attempted_at     timestamptz NOT NULL,
    number           integer NOT NULL,
    response_status  integer,
    response_time_ms integer,
    succeeded        boolean NOT NULL,
    -- Reported by a pull webhook's receiver, rather than sent by a dispatcher.
    pulled           boolean NOT NULL,
    -- delivered (any response), timeout, error or skipped.
    status           text NOT NULL,
    error_kind       text,
    error            text,
    response_body    text,
    PRIMARY KEY (delivery_id, number)
);
CREATE INDEX attempts_of_webhook ON attempts (webhook_id, id);
CREATE INDEX attempts_unsuccessful ON attempts (webhook_id, id) WHERE NOT succeeded;
CREATE INDEX attempts_acknowledged ON attempts (org_id, delivery_id) WHERE pulled AND succeeded;

-- One row for each delivery that still has an attempt to come.
CREATE TABLE queue (
    delivery_id   uuid PRIMARY KEY,
    org_id        uuid NOT NULL,
    webhook_id    uuid NOT NULL,
    event_id      uuid NOT NULL,
    -- The next attempt on the retry schedule; null when only urgent attempts remain.
    due_at        timestamptz,
    -- No index covers the lease, so that claiming writes to none.
    lease         bigint,
    lease_until   timestamptz NOT NULL DEFAULT '-infinity',
    -- The webhook's epoch when this was queued.
    epoch         integer NOT NULL,
    -- Of the event's data, so that a claim can be bounded in bytes.
    size          integer NOT NULL,
    attempt_count integer NOT NULL DEFAULT 0,
    -- How many waits of the retry schedule are spent.
    step          integer NOT NULL DEFAULT 0,
    -- Attempts owed at once, outside the schedule: a test, or manual retries.
    urgent        integer NOT NULL DEFAULT 0,
    -- It has had a 2xx, and is here for a manual retry.
    succeeded     boolean NOT NULL DEFAULT false
) WITH (fillfactor = 45, vacuum_truncate = false);
CREATE INDEX queue_due ON queue (webhook_id, due_at);
CREATE INDEX queue_urgent ON queue (webhook_id) WHERE urgent > 0;

-- To find the few deliveries in a rare status, start from `queue` (queued, sending, retrying) or
-- from `ended_as` (the unsuccessful ones): a filter on `status` alone reads all of history.
CREATE VIEW delivery_states AS
SELECT d.org_id, d.id, d.webhook_id, d.event_id, d.ended_as,
       CASE WHEN q.delivery_id IS NULL THEN coalesce(d.ended_as, 'succeeded')
            WHEN q.succeeded THEN 'succeeded'
            WHEN q.lease_until > now() THEN 'sending'
            WHEN q.attempt_count = 0 THEN 'queued'
            ELSE 'retrying'
       END AS status,
       CASE WHEN q.lease_until > now() THEN NULL WHEN q.urgent > 0 THEN now() ELSE q.due_at
       END AS next_attempt_at,
       (SELECT coalesce(max(a.number), 0) FROM attempts a WHERE a.delivery_id = d.id) AS attempt_count
FROM deliveries d
LEFT JOIN queue q ON q.delivery_id = d.id;

-- The first answer to each Idempotency-Key, kept for 24 hours.
CREATE TABLE idempotency_keys (
    org_id         uuid NOT NULL,
    event_id       uuid NOT NULL,
    occurred_at    timestamptz NOT NULL,
    expires_at     timestamptz NOT NULL DEFAULT now() + interval '24 hours',
    delivery_count integer NOT NULL,
    key            text COLLATE "C" NOT NULL,
    fingerprint    bytea NOT NULL,
    PRIMARY KEY (org_id, key)
);
CREATE INDEX idempotency_keys_by_expiry ON idempotency_keys (expires_at);

-- Recoveries under way. Each walks the org's events with ids after `after_event_id`, which it
-- moves along, and before `before_event_id`.
CREATE TABLE recoveries (
    id              uuid PRIMARY KEY,
    org_id          uuid NOT NULL,
    webhook_id      uuid NOT NULL REFERENCES webhooks ON DELETE CASCADE,
    after_event_id  uuid NOT NULL,
    before_event_id uuid NOT NULL,
    -- When it last had a turn, so that recoveries share the work.
    visited_at      timestamptz NOT NULL DEFAULT now()
);
