-- Orgs, who may act for them, and the catalog that they share.
-- Every id is a UUIDv7, so ordering by id is ordering by time.

CREATE TABLE orgs (
    id               uuid PRIMARY KEY,
    name             text NOT NULL,
    external_id      text UNIQUE,
    api_ip_allowlist text[] NOT NULL DEFAULT '{}',
    suspended        boolean NOT NULL DEFAULT false,
    -- Rises with each change to the org's webhooks, which tells a publisher that its copy is stale.
    routing_version  bigint NOT NULL DEFAULT 0,
    created_at       timestamptz NOT NULL DEFAULT now(),
    -- Set, with external_id cleared and every webhook archived, to erase the org: from then on it
    -- is not found, and a dispatcher deletes its data in batches.
    erased_at        timestamptz
);
CREATE INDEX orgs_being_erased ON orgs (erased_at) WHERE erased_at IS NOT NULL;

-- Receives a copy of every notice.
INSERT INTO orgs (id, name, external_id)
VALUES ('01900000-0000-7000-8000-000000000001', 'Operator', 'operator');

CREATE TABLE api_keys (
    id         uuid PRIMARY KEY,
    org_id     uuid NOT NULL REFERENCES orgs ON DELETE CASCADE,
    name       text NOT NULL,
    key_hash   bytea NOT NULL UNIQUE,
    preview    text NOT NULL,
    scopes     text[] NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    expires_at timestamptz,
    revoked_at timestamptz
);
CREATE INDEX api_keys_of_org ON api_keys (org_id, id);

CREATE TABLE portal_links (
    token_hash bytea PRIMARY KEY,
    -- Null for the operator's own pages.
    org_id     uuid REFERENCES orgs ON DELETE CASCADE,
    -- Null when the operator key asked.
    key_id     uuid REFERENCES api_keys ON DELETE CASCADE,
    read_only  boolean NOT NULL,
    expires_at timestamptz NOT NULL
);
CREATE INDEX portal_links_by_expiry ON portal_links (expires_at);

CREATE TABLE audit_log (
    id            uuid PRIMARY KEY,
    -- Null for changes that belong to no org, such as the catalog's.
    org_id        uuid,
    -- A key's id, `operator`, or `system` for what Cablegram did by itself.
    actor         text NOT NULL,
    via           text NOT NULL,
    client_ip     inet,
    action        text NOT NULL,
    resource_type text NOT NULL,
    resource_id   text NOT NULL,
    changes       jsonb NOT NULL DEFAULT '{}',
    created_at    timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX audit_log_of_org ON audit_log (org_id, id);

CREATE TABLE event_types (
    name        text PRIMARY KEY,
    description text,
    -- JSON kept as text, since jsonb reorders keys and respells numbers.
    schema      text,
    example     text,
    created_at  timestamptz NOT NULL DEFAULT now(),
    updated_at  timestamptz NOT NULL DEFAULT now()
);

INSERT INTO event_types (name, description) VALUES
    ('cablegram.webhook.failing', 'A webhook has had nothing but failures for a while.'),
    ('cablegram.webhook.disabled', 'A webhook was disabled: it answered 410, or kept failing.'),
    ('cablegram.webhook.recovered', 'A webhook that was failing has succeeded again.');

-- Counts the changes that make the API's caches stale, so that one small query checks them all.
CREATE TABLE cache_versions (
    access  bigint NOT NULL,
    catalog bigint NOT NULL
);
INSERT INTO cache_versions VALUES (0, 0);

CREATE FUNCTION count_access_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    UPDATE cache_versions SET access = access + 1;
    RETURN NULL;
END $$;
-- Deferred, so that the row is the last one that a transaction locks.
CREATE CONSTRAINT TRIGGER after_change AFTER UPDATE OR DELETE ON api_keys
    INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION count_access_change();
CREATE CONSTRAINT TRIGGER after_change
    AFTER UPDATE OF external_id, api_ip_allowlist, suspended, erased_at ON orgs
    INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION count_access_change();

CREATE FUNCTION count_catalog_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    UPDATE cache_versions SET catalog = catalog + 1;
    RETURN NULL;
END $$;
CREATE CONSTRAINT TRIGGER after_change AFTER INSERT OR UPDATE OR DELETE ON event_types
    INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION count_catalog_change();
