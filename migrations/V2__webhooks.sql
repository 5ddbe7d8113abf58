-- Webhooks. What changes with every delivery is kept apart from what an org edits.

CREATE TABLE webhooks (
    id                    uuid PRIMARY KEY,
    org_id                uuid NOT NULL REFERENCES orgs,
    -- Null for a pull webhook.
    url                   text,
    events                text[] NOT NULL,
    description           text,
    -- The secrets and the headers are sealed, with the id's bytes as context.
    secret                bytea NOT NULL,
    previous_secret       bytea,
    previous_secret_until timestamptz,
    headers               bytea,
    filter                text,
    ordered               boolean NOT NULL DEFAULT false,
    -- Requests a second; 0 is no limit.
    rate_limit            integer NOT NULL DEFAULT 0,
    -- Null while enabled.
    disabled_reason       text CHECK (disabled_reason IN ('manual', 'gone', 'failing')),
    archived_at           timestamptz,
    created_at            timestamptz NOT NULL DEFAULT now(),
    updated_at            timestamptz NOT NULL DEFAULT now(),
    modified_by           text,
    modified_via          text,

    -- The triggers below keep the rest.
    -- Rises with every change, which tells a dispatcher that its copy is stale.
    revision              bigint NOT NULL DEFAULT 0,
    -- Rises on disabling or archiving. That voids every delivery queued under an earlier epoch at
    -- once, however many there are, and even if the webhook is enabled again a moment later.
    epoch                 integer NOT NULL DEFAULT 0,
    -- Void deliveries may still be waiting to be recorded as cancelled.
    cancelling            boolean NOT NULL DEFAULT false
);
CREATE INDEX webhooks_of_org ON webhooks (org_id, id);
CREATE INDEX webhooks_cancelling ON webhooks (id) WHERE cancelling;

-- Figures over a webhook's attempts: raised with each batch of results, lowered by retention.
CREATE TABLE webhook_counters (
    webhook_id           uuid PRIMARY KEY REFERENCES webhooks ON DELETE CASCADE,
    org_id               uuid NOT NULL,
    attempt_count        bigint NOT NULL DEFAULT 0,
    -- Attempts that got any response, and those that got a 2xx.
    delivered_count      bigint NOT NULL DEFAULT 0,
    succeeded_count      bigint NOT NULL DEFAULT 0,
    last_status          text,
    last_success_at      timestamptz,
    last_failure_at      timestamptz,
    consecutive_failures bigint NOT NULL DEFAULT 0,
    -- The first and the latest failure since the last success. Tests, manual retries and notices
    -- do not count, as these two decide when a webhook is reported and disabled.
    failing_since        timestamptz,
    failing_until        timestamptz,
    -- When the org was told of trouble that it has not yet been told is over.
    noticed_at           timestamptz,
    -- The latest hour's figures stay here so that a batch of results updates one row a webhook.
    hour                 timestamptz,
    hour_succeeded       bigint NOT NULL DEFAULT 0,
    hour_failed          bigint NOT NULL DEFAULT 0,
    hour_responses       bigint NOT NULL DEFAULT 0,
    hour_response_ms     bigint NOT NULL DEFAULT 0
) WITH (fillfactor = 30);
CREATE INDEX webhook_counters_in_trouble ON webhook_counters (webhook_id)
    WHERE failing_since IS NOT NULL OR noticed_at IS NOT NULL;

-- Earlier hours, kept for eight days. `response_ms` is the sum over `responses`.
CREATE TABLE webhook_past_hours (
    webhook_id  uuid NOT NULL REFERENCES webhooks ON DELETE CASCADE,
    org_id      uuid NOT NULL,
    hour        timestamptz NOT NULL,
    succeeded   bigint NOT NULL,
    failed      bigint NOT NULL,
    responses   bigint NOT NULL,
    response_ms bigint NOT NULL,
    PRIMARY KEY (webhook_id, hour)
);
CREATE INDEX webhook_past_hours_by_age ON webhook_past_hours (hour);

CREATE VIEW webhook_hours AS
    SELECT * FROM webhook_past_hours
    UNION ALL
    SELECT webhook_id, org_id, hour, hour_succeeded, hour_failed, hour_responses, hour_response_ms
    FROM webhook_counters WHERE hour IS NOT NULL;

-- The part of a webhook's lane that replicas share.
CREATE TABLE webhook_lanes (
    webhook_id       uuid PRIMARY KEY REFERENCES webhooks ON DELETE CASCADE,
    org_id           uuid NOT NULL,
    -- As a dispatcher last saw it: `paused` while paused_until is ahead, else `throttled` while
    -- throttled_until is, else `healthy`. Both lapse, so a dead dispatcher leaves nothing stuck.
    paused_until     timestamptz,
    throttled_until  timestamptz,
    -- Ordered webhooks: the delivery whose turn it is.
    head_delivery_id uuid,
    -- Rate-limited webhooks: the earliest time for the next request.
    next_slot_at     timestamptz,
    -- Pull webhooks: the latest pull, or when the webhook was made or enabled.
    last_pulled_at   timestamptz
) WITH (fillfactor = 50);
CREATE INDEX webhook_lanes_pulled ON webhook_lanes (last_pulled_at) WHERE last_pulled_at IS NOT NULL;

-- The place in line last given out for an ordered webhook. A publish holds this row's lock until
-- it commits, so places follow commit order.
CREATE TABLE webhook_positions (
    webhook_id    uuid PRIMARY KEY REFERENCES webhooks ON DELETE CASCADE,
    org_id        uuid NOT NULL,
    last_position timestamptz NOT NULL DEFAULT '-infinity'
) WITH (fillfactor = 50);

-- Notices owed. Written with the change they report, and deleted once published as events.
CREATE TABLE notices (
    id         uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    webhook_id uuid NOT NULL REFERENCES webhooks ON DELETE CASCADE,
    org_id     uuid NOT NULL,
    kind       text NOT NULL CHECK (kind IN ('failing', 'disabled', 'recovered')),
    reason     text,
    created_at timestamptz NOT NULL DEFAULT clock_timestamp()
);

CREATE FUNCTION after_webhook_insert() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    UPDATE orgs SET routing_version = routing_version + 1 WHERE id = NEW.org_id;
    INSERT INTO webhook_counters (webhook_id, org_id) VALUES (NEW.id, NEW.org_id);
    INSERT INTO webhook_positions (webhook_id, org_id) VALUES (NEW.id, NEW.org_id);
    INSERT INTO webhook_lanes (webhook_id, org_id, last_pulled_at)
    VALUES (NEW.id, NEW.org_id, CASE WHEN NEW.url IS NULL THEN now() END);
    RETURN NULL;
END $$;
CREATE TRIGGER after_insert AFTER INSERT ON webhooks
    FOR EACH ROW EXECUTE FUNCTION after_webhook_insert();

CREATE FUNCTION before_webhook_update() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    was_live boolean := OLD.disabled_reason IS NULL AND OLD.archived_at IS NULL;
    is_live  boolean := NEW.disabled_reason IS NULL AND NEW.archived_at IS NULL;
BEGIN
    NEW.revision := OLD.revision + 1;
    UPDATE orgs SET routing_version = routing_version + 1 WHERE id = NEW.org_id;
    IF (was_live AND NOT is_live) OR (OLD.archived_at IS NULL AND NEW.archived_at IS NOT NULL) THEN
        NEW.epoch := OLD.epoch + 1;
        NEW.cancelling := true;
    END IF;
    -- A new address, or being switched off or on, is a fresh start.
    IF NEW.url IS DISTINCT FROM OLD.url OR was_live <> is_live THEN
        UPDATE webhook_counters SET failing_since = NULL, failing_until = NULL WHERE webhook_id = NEW.id;
        UPDATE webhook_lanes
        SET paused_until = NULL, throttled_until = NULL,
            last_pulled_at = CASE WHEN is_live AND NEW.url IS NULL THEN now() END
        WHERE webhook_id = NEW.id;
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER before_update BEFORE UPDATE ON webhooks
    FOR EACH ROW WHEN (OLD.cancelling = NEW.cancelling) EXECUTE FUNCTION before_webhook_update();

CREATE FUNCTION keep_past_hour() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO webhook_past_hours
    VALUES (OLD.webhook_id, OLD.org_id, OLD.hour, OLD.hour_succeeded, OLD.hour_failed,
            OLD.hour_responses, OLD.hour_response_ms)
    ON CONFLICT DO NOTHING;
    RETURN NULL;
END $$;
CREATE TRIGGER after_new_hour AFTER UPDATE ON webhook_counters
    FOR EACH ROW WHEN (OLD.hour < NEW.hour) EXECUTE FUNCTION keep_past_hour();
