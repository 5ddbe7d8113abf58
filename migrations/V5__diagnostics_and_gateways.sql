-- What explains an attempt, and a webhook's credentials for a receiver behind a gateway.
--
-- Nullable columns with no default change only the catalog, but still need each table's exclusive
-- lock for a moment. README.md explains the two timeouts.

SET LOCAL lock_timeout = '5s';
LOCK TABLE webhooks, attempts IN SHARE UPDATE EXCLUSIVE MODE;
SET LOCAL lock_timeout = '200ms';

-- In this order, the three that a success on a reused connection fills need the least padding.
ALTER TABLE attempts
    -- The address that was dialled.
    ADD remote_address   inet,
    -- Ten times the version: 10, 11 or 20.
    ADD http_version     smallint,
    -- Each is null if the attempt did not take that step.
    ADD wait_ms          integer,
    ADD dns_ms           integer,
    ADD connect_ms       integer,
    ADD tls_ms           integer,
    -- A `name:value` line for each header that is kept.
    ADD response_headers text;

-- Both are JSON, sealed like the secrets.
ALTER TABLE webhooks
    ADD oauth2 bytea,
    ADD tls    bytea;
