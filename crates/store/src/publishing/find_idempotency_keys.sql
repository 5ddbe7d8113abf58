-- Returns the given idempotency keys that are stored and have not expired. Deletes those that have
-- expired, so that the publish which follows can insert them again.
--
-- Locks: the expired rows of `idempotency_keys`, in no fixed order.
WITH found AS (
    SELECT stored.*
    FROM unnest(:org_ids, :keys)
      AS wanted(org_id,   key),
    -- LIMIT 1 keeps this a look-up by primary key.
    LATERAL (
        SELECT ctid, * FROM idempotency_keys
        WHERE org_id = wanted.org_id AND key = wanted.key LIMIT 1
    ) stored
), expired AS (
    DELETE FROM idempotency_keys
    WHERE ctid = ANY (ARRAY(SELECT ctid FROM found WHERE expires_at <= now()))
)
SELECT org_id, key, fingerprint, event_id, occurred_at, delivery_count
FROM found WHERE expires_at > now()
