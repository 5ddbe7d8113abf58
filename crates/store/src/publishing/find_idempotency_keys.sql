-- Returns the given idempotency keys that are stored and have not expired. Deletes those that have
-- expired, so that the publish which follows can insert them again.
--
-- A key may be of a commit that was cancelled while it waited for a synchronous standby, and so is on
-- this server alone. Locking its row writes to the log, so that this statement waits for the standby
-- too, and no repeat is acknowledged that a failover could lose.
--
-- Locks: rows of `idempotency_keys`, in no fixed order. It waits only for expired ones.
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
SELECT org_id, key, fingerprint, event_id, occurred_at, delivery_count,
       (SELECT true FROM idempotency_keys WHERE org_id = found.org_id AND key = found.key
        FOR KEY SHARE SKIP LOCKED) AS is_locked,
       CASE WHEN current_setting('synchronous_commit') = 'off'
            THEN set_config('synchronous_commit', 'on', true) END AS synchronous_commit
FROM found WHERE expires_at > now()
