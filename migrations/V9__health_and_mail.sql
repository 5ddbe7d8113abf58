-- A webhook's recent results, mail about them, the progress of recoveries, and what was sent.
--
-- No index here is on history, and no table is rewritten. README.md explains the two timeouts.

SET LOCAL lock_timeout = '5s';
LOCK TABLE orgs, portal_links, webhooks, attempts, webhook_counters, notices, recoveries
    IN SHARE UPDATE EXCLUSIVE MODE;
SET LOCAL lock_timeout = '200ms';

ALTER TABLE orgs ADD contact_email text;

ALTER TABLE portal_links
    -- `light`, `dark` or `auto`.
    ADD theme      text,
    ADD return_url text;

-- Null while it is enabled, and if it was disabled before this migration.
ALTER TABLE webhooks ADD disabled_at timestamptz;

-- The URL, then a `name:value` line for each header. Kept for failures, tests and manual retries.
ALTER TABLE attempts ADD request text;

-- After `attempts`, the order in which recording locks them.
ALTER TABLE webhook_counters
    -- A letter for each of the latest results, oldest first: `s` succeeded, and `f` failed.
    ADD recent_results  text,
    -- How far `recent_results` reaches. Version 0.1.0 records attempts without moving it.
    ADD results_until   timestamptz,
    -- When a new URL, or being enabled again, last emptied `recent_results`.
    ADD results_since   timestamptz,
    -- The first failure since it was last healthy.
    ADD troubled_since  timestamptz,
    -- The first of the latest failures in a row.
    ADD failures_since  timestamptz,
    ADD last_failure_id uuid;

ALTER TABLE recoveries
    -- It also sends at once the deliveries that wait for a retry.
    ADD includes_retrying boolean NOT NULL DEFAULT false,
    -- Set while it counts what it will send: the last event examined, and the count so far.
    ADD counted_to        uuid,
    ADD counted           bigint;

CREATE FUNCTION restart_health() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF OLD.disabled_reason IS NULL OR NEW.disabled_reason IS NULL THEN
        NEW.disabled_at := CASE WHEN NEW.disabled_reason IS NOT NULL THEN now() END;
    END IF;
    IF NEW.url IS DISTINCT FROM OLD.url OR NEW.disabled_reason IS NULL THEN
        UPDATE webhook_counters
        SET recent_results = '', results_since = now(), troubled_since = NULL, failures_since = NULL,
            results_until = greatest(last_success_at, last_failure_at)
        WHERE webhook_id = NEW.id;
    END IF;
    RETURN NEW;
END $$;
-- Triggers run by name. This one must lock the counters after `before_update` has locked the org.
CREATE TRIGGER before_update_of_health BEFORE UPDATE ON webhooks FOR EACH ROW
    WHEN ((OLD.url, OLD.disabled_reason) IS DISTINCT FROM (NEW.url, NEW.disabled_reason))
    EXECUTE FUNCTION restart_health();

-- What each recovery has done. A row outlives the one in `recoveries`, by a week.
CREATE TABLE recovery_progress (
    id              uuid PRIMARY KEY,
    org_id          uuid NOT NULL,
    webhook_id      uuid NOT NULL REFERENCES webhooks ON DELETE CASCADE,
    -- The webhook's, at the start. Disabling raises that, which stops the recovery.
    epoch           integer NOT NULL,
    since           timestamptz NOT NULL,
    until           timestamptz NOT NULL,
    -- Null until it has been counted.
    total           bigint,
    queued          bigint NOT NULL DEFAULT 0,
    -- The results of first attempts, but for the deliveries in `awaited_ids`.
    succeeded       bigint NOT NULL DEFAULT 0,
    failed          bigint NOT NULL DEFAULT 0,
    -- Cancelled before that attempt.
    skipped         bigint NOT NULL DEFAULT 0,
    -- The deliveries whose result the last step had not seen, each with its attempt's number.
    awaited_ids     uuid[] NOT NULL DEFAULT '{}',
    awaited_numbers integer[] NOT NULL DEFAULT '{}',
    is_stopped      boolean NOT NULL DEFAULT false,
    updated_at      timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX recovery_progress_of_webhook ON recovery_progress (webhook_id, id);
CREATE INDEX recovery_progress_by_age ON recovery_progress (updated_at);

-- The outbox for mail: each webhook's latest notice that its org has not been sent.
CREATE TABLE mail_notices (
    webhook_id    uuid PRIMARY KEY REFERENCES webhooks ON DELETE CASCADE,
    org_id        uuid NOT NULL,
    notice_id     uuid NOT NULL,
    kind          text NOT NULL,
    reason        text,
    -- The trouble as it was then, which a later change to the webhook would hide.
    url           text,
    failing_since timestamptz,
    raised_at     timestamptz NOT NULL,
    -- A notice that replaces another keeps its place in line.
    queued_at     timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX mail_notices_of_org ON mail_notices (org_id, queued_at);

-- The pace of each org's mail.
CREATE TABLE mail_schedules (
    org_id     uuid PRIMARY KEY REFERENCES orgs ON DELETE CASCADE,
    -- No replica sends to it before then: another is sending, or it is waiting.
    not_before timestamptz NOT NULL,
    -- Of the last day's messages, oldest first.
    sent_at    timestamptz[] NOT NULL DEFAULT '{}',
    -- In a row.
    failures   integer NOT NULL DEFAULT 0
);

CREATE FUNCTION queue_mail() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO mail_notices (webhook_id, org_id, notice_id, kind, reason, raised_at, url, failing_since)
    SELECT NEW.webhook_id, NEW.org_id, NEW.id, NEW.kind, NEW.reason, NEW.created_at,
           (SELECT url FROM webhooks WHERE id = NEW.webhook_id),
           -- Disabling has already cleared `failing_since`.
           (SELECT least(failing_since, CASE WHEN consecutive_failures > 0 THEN failures_since END)
            FROM webhook_counters WHERE webhook_id = NEW.webhook_id)
    FROM orgs WHERE id = NEW.org_id AND contact_email IS NOT NULL
    ON CONFLICT (webhook_id) DO UPDATE
    SET (notice_id, kind, reason, raised_at, url, failing_since) = (
        excluded.notice_id, excluded.kind, excluded.reason, excluded.raised_at, excluded.url,
        excluded.failing_since);
    RETURN NULL;
END $$;
CREATE TRIGGER after_insert AFTER INSERT ON notices FOR EACH ROW EXECUTE FUNCTION queue_mail();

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
        EXECUTE format('GRANT %s ON recovery_progress, mail_notices, mail_schedules TO %s',
                       granted.privilege_type, granted.grantee);
    END LOOP;
END $$;
