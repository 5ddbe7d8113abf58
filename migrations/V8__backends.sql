-- Operator keys with scopes, cancelled and erased events, and more than one previous secret.
--
-- No index here is on history, and no table is rewritten. README.md explains the two timeouts.

-- Apart from `api_keys`, where version 0.1.0 would take one for an org's.
CREATE TABLE operator_keys (
    id         uuid PRIMARY KEY,
    name       text NOT NULL,
    key_hash   bytea NOT NULL UNIQUE,
    preview    text NOT NULL,
    scopes     text[] NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    expires_at timestamptz,
    revoked_at timestamptz
);
CREATE CONSTRAINT TRIGGER after_change AFTER UPDATE OR DELETE ON operator_keys
    INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION count_access_change();

SET LOCAL lock_timeout = '5s';
LOCK TABLE orgs, portal_links, webhooks, events, queue IN SHARE UPDATE EXCLUSIVE MODE;
SET LOCAL lock_timeout = '200ms';

-- The last of each org's events that PAYLOAD_RETENTION has examined.
CREATE TABLE payload_cursors (
    org_id   uuid PRIMARY KEY REFERENCES orgs ON DELETE CASCADE,
    event_id uuid NOT NULL
);

-- Events behind their org's cursor that still have their data, as a delivery was open.
CREATE TABLE payloads_in_use (
    org_id   uuid NOT NULL,
    check_at timestamptz NOT NULL,
    event_id uuid NOT NULL,
    PRIMARY KEY (org_id, check_at, event_id)
);

ALTER TABLE portal_links ADD operator_key_id uuid REFERENCES operator_keys;

ALTER TABLE webhooks
    -- The secrets from before `previous_secret` that still sign, newest first.
    ADD older_secrets bytea[],
    -- `previous_secret_until`, then such a time for each of the older ones. Version 0.1.0 replaces a
    -- secret without clearing these two, so they count only while that first time matches.
    ADD overlap_ends  timestamptz[];

-- From then on it is never sent.
ALTER TABLE events ADD cancelled_at timestamptz;

-- What became of its event. It tells the recording of an attempt that was already in flight.
ALTER TABLE queue ADD withdrawn_as text;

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
        EXECUTE format('GRANT %s ON operator_keys, payload_cursors, payloads_in_use TO %s',
                       granted.privilege_type, granted.grantee);
    END LOOP;
END $$;
