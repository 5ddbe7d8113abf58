-- Turns for housekeeping, the evidence for an outage, and a key for every table.
--
-- No index here is on history, and no table is rewritten but the one row of `cache_versions`.
-- README.md explains the two timeouts.

SET LOCAL lock_timeout = '5s';
LOCK TABLE orgs, portal_links, cache_versions, webhooks, webhook_counters, notices, attempts,
           recoveries
    IN SHARE UPDATE EXCLUSIVE MODE;
SET LOCAL lock_timeout = '200ms';

-- Deleting an org, a key or a webhook looks these up.
CREATE INDEX portal_links_of_org ON portal_links (org_id);
CREATE INDEX portal_links_of_key ON portal_links (key_id);
CREATE INDEX notices_of_webhook ON notices (webhook_id);
CREATE INDEX recoveries_of_webhook ON recoveries (webhook_id, id);

-- The chores that one replica at a time does for all. A row appears when its chore first runs.
CREATE TABLE chores (
    name       text PRIMARY KEY,
    -- No replica starts it before then: another is running it, or it is resting.
    busy_until timestamptz NOT NULL,
    -- When a step last found nothing more to do. Null while there is more.
    idle_since timestamptz,
    -- What one step leaves for the next, such as a cursor.
    state      jsonb NOT NULL DEFAULT 'null'
) WITH (fillfactor = 10);

-- The orgs that have history to delete. Each gets one batch at a time, least recently visited first.
CREATE TABLE deletion_turns (
    org_id         uuid NOT NULL REFERENCES orgs ON DELETE CASCADE,
    reason         text NOT NULL CHECK (reason IN ('retention', 'erasure', 'payloads')),
    -- The last event that was examined.
    after_event_id uuid,
    visited_at     timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (org_id, reason)
);
CREATE INDEX deletion_turns_in_order ON deletion_turns (reason, visited_at);

CREATE FUNCTION queue_erasure() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO deletion_turns (org_id, reason) VALUES (NEW.id, 'erasure') ON CONFLICT DO NOTHING;
    RETURN NULL;
END $$;
CREATE TRIGGER after_erased AFTER UPDATE OF erased_at ON orgs
    FOR EACH ROW WHEN (NEW.erased_at IS NOT NULL) EXECUTE FUNCTION queue_erasure();
INSERT INTO deletion_turns (org_id, reason) SELECT id, 'erasure' FROM orgs WHERE erased_at IS NOT NULL;

-- A role that may use the queue may use the new tables too.
DO $$
DECLARE
    granted record;
BEGIN
    FOR granted IN
        SELECT privilege_type, grantee::regrole AS grantee
        FROM pg_class, aclexplode(relacl)
        WHERE pg_class.oid = 'queue'::regclass AND grantee NOT IN (0, relowner)
    LOOP
        EXECUTE format('GRANT %s ON chores, deletion_turns TO %s',
                       granted.privilege_type, granted.grantee);
    END LOOP;
END $$;

-- A table that is in a publication cannot be updated without a replica identity.
ALTER TABLE cache_versions ADD id boolean PRIMARY KEY DEFAULT true CHECK (id);

-- The 64 orgs that raised `access` last, each with the latest version that it raised, newest first.
-- A replica reloads the keys of only these. The trigger keeps them, so every version's changes show.
ALTER TABLE cache_versions
    -- The first eight bytes of the SHA-256 of each id, so that no erased org's id stays here.
    ADD changed_orgs     bytea[] NOT NULL DEFAULT '{}',
    ADD changed_versions bigint[] NOT NULL DEFAULT '{}';

CREATE OR REPLACE FUNCTION count_access_change() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    org_id uuid;
    org    bytea;
BEGIN
    CASE TG_TABLE_NAME
        WHEN 'orgs' THEN org_id := OLD.id;
        WHEN 'api_keys' THEN org_id := OLD.org_id;
        -- The operator's keys count as the built-in org's.
        ELSE org_id := '01900000-0000-7000-8000-000000000001';
    END CASE;
    org := substr(sha256(uuid_send(org_id)), 1, 8);
    UPDATE cache_versions
    SET access = access + 1,
        (changed_orgs, changed_versions) = (
            SELECT org || array_agg(other ORDER BY version DESC),
                   (access + 1) || array_agg(version ORDER BY version DESC)
            FROM (SELECT * FROM unnest(changed_orgs, changed_versions) AS change(other, version)
                  WHERE other <> org ORDER BY version DESC LIMIT 63) others);
    RETURN NULL;
END $$;

ALTER TABLE webhooks
    -- When it was enabled again; null while it is disabled. An event that was scheduled for after
    -- this time is not cancelled, though it was queued under an earlier epoch.
    ADD resumed_at timestamptz,
    -- The memory that publishing needs for its `events` and `filter`, which is limited for each org.
    ADD routing_bytes integer,
    -- Disabled webhooks: when the next scheduled event falls due, and must be cancelled.
    ADD cancel_at  timestamptz;
CREATE INDEX webhooks_cancelling_later ON webhooks (cancel_at) WHERE cancel_at IS NOT NULL;

CREATE FUNCTION note_resumption() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    NEW.resumed_at := CASE WHEN NEW.disabled_reason IS NULL AND NEW.archived_at IS NULL
                            AND OLD.archived_at IS NULL THEN now() END;
    RETURN NEW;
END $$;
CREATE TRIGGER before_switch BEFORE UPDATE ON webhooks FOR EACH ROW
    WHEN ((OLD.disabled_reason, OLD.archived_at) IS DISTINCT FROM (NEW.disabled_reason, NEW.archived_at))
    EXECUTE FUNCTION note_resumption();

-- True if it says nothing about the receiver: it was skipped, or failed on our side. Otherwise null.
ALTER TABLE attempts ADD excused boolean;

-- After `attempts`, the order in which recording locks them.
ALTER TABLE webhook_counters
    -- The different events that have failed since `failing_since`, up to as many as confirm an outage.
    ADD failed_event_ids uuid[],
    -- The part of `attempt_count` that is excused.
    ADD excused_count    bigint NOT NULL DEFAULT 0;
