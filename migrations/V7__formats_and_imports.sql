-- Formats, and what a team brings along from another sender: its own ids, channels and metadata.
--
-- No index here is on history, and no table is rewritten. README.md explains the two timeouts.

CREATE TABLE formats (
    name       text COLLATE "C" PRIMARY KEY,
    -- JSON. Null for one that is built in.
    definition text,
    -- New webhooks get it, unless their org has a default of its own.
    is_default boolean NOT NULL DEFAULT false,
    -- After a change: dispatchers may hold the old definition for the webhooks past this id.
    stale_after uuid,
    created_at timestamptz NOT NULL DEFAULT now(),
    updated_at timestamptz NOT NULL DEFAULT now()
);
CREATE UNIQUE INDEX formats_have_one_default ON formats (is_default) WHERE is_default;
INSERT INTO formats (name, is_default) VALUES
    ('cablegram', true), ('github', false), ('shopify', false), ('standard', false),
    ('stripe', false), ('svix', false);

SET LOCAL lock_timeout = '5s';
LOCK TABLE orgs, event_types, webhooks, events, attempts, recoveries, portal_links
    IN SHARE UPDATE EXCLUSIVE MODE;
SET LOCAL lock_timeout = '200ms';

ALTER TABLE orgs
    -- Its id at the sender that it was imported from.
    ADD imported_id    text,
    ADD metadata       jsonb,
    ADD default_format text COLLATE "C" REFERENCES formats,
    -- Only the Svix view shows it.
    ADD throttle_rate  integer,
    -- Null until something other than an import changes it.
    ADD updated_at     timestamptz;
CREATE UNIQUE INDEX orgs_by_imported_id ON orgs (imported_id) WHERE imported_id IS NOT NULL;
CREATE INDEX orgs_by_default_format ON orgs (default_format) WHERE default_format IS NOT NULL;

ALTER TABLE event_types
    -- It counts as deleted everywhere but in the Svix view.
    ADD archived        boolean NOT NULL DEFAULT false,
    ADD deprecated      boolean NOT NULL DEFAULT false,
    -- Orgs are not shown a type that has one.
    ADD feature_flag    text,
    -- A JSON object with a schema for each version. `schema` then holds the latest.
    ADD schema_versions text;

ALTER TABLE webhooks
    -- Null for `cablegram`.
    ADD format              text COLLATE "C" REFERENCES formats,
    ADD external_id         text,
    ADD imported_id         text,
    ADD channels            text[] NOT NULL DEFAULT '{}',
    ADD metadata            jsonb,
    -- Its `Authorization` header was made from credentials in its URL.
    ADD has_url_credentials boolean NOT NULL DEFAULT false;
CREATE INDEX webhooks_by_format ON webhooks (format, id) WHERE format IS NOT NULL;
CREATE UNIQUE INDEX webhooks_by_external_id ON webhooks (org_id, external_id)
    WHERE external_id IS NOT NULL AND archived_at IS NULL;
CREATE UNIQUE INDEX webhooks_by_imported_id ON webhooks (org_id, imported_id)
    WHERE imported_id IS NOT NULL;

ALTER TABLE events
    ADD external_id text COLLATE "C",
    ADD channels    text[],
    -- True once its data has been replaced with `{}`. It is then never sent.
    ADD expunged    boolean;

-- The format of the webhooks that are created through it. Null for the org's default.
ALTER TABLE portal_links ADD format text;

-- True for a test or a manual retry. Otherwise null.
ALTER TABLE attempts ADD manual boolean;

-- True if it leaves out the events that never went to the webhook.
ALTER TABLE recoveries ADD only_failed boolean NOT NULL DEFAULT false;

-- In place of a unique index on `events`, which would take too long to build.
CREATE TABLE event_external_ids (
    org_id      uuid NOT NULL,
    event_id    uuid NOT NULL,
    external_id text COLLATE "C" NOT NULL,
    PRIMARY KEY (org_id, external_id)
);

CREATE FUNCTION free_external_id() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM event_external_ids WHERE org_id = OLD.org_id AND external_id = OLD.external_id;
    RETURN NULL;
END $$;
CREATE TRIGGER after_delete AFTER DELETE ON events
    FOR EACH ROW WHEN (OLD.external_id IS NOT NULL) EXECUTE FUNCTION free_external_id();

-- Lets an import find its webhook again, whatever has become of it.
CREATE TABLE imported_webhooks (
    org_id      uuid NOT NULL,
    -- The SHA-256 of its id at the source or, if it had none, of its URL there.
    source_key  bytea NOT NULL,
    webhook_id  uuid NOT NULL UNIQUE REFERENCES webhooks ON DELETE CASCADE,
    -- In lower case, the headers whose values the source would not reveal.
    withheld    text[] NOT NULL,
    -- Equals the webhook's `updated_at` until something else changes it.
    imported_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (org_id, source_key)
);

-- Calls other than publishes that came with an Idempotency-Key.
CREATE TABLE idempotent_calls (
    -- The SHA-256 of the route and the key.
    key        bytea PRIMARY KEY,
    -- The id of what it made. Null while it runs.
    result     text,
    expires_at timestamptz NOT NULL
);
CREATE INDEX idempotent_calls_by_expiry ON idempotent_calls (expires_at);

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
        EXECUTE format(
            'GRANT %s ON formats, event_external_ids, imported_webhooks, idempotent_calls TO %s',
            granted.privilege_type, granted.grantee);
    END LOOP;
END $$;
