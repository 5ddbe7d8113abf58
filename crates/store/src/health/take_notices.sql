-- Deletes pending notices, and returns those whose org is not being erased. Every org's oldest comes
-- before any org's second.
--
-- Locks, in order: rows of `notices`, skipping locked ones; then rows of `webhook_counters` by
-- webhook id, the same order as in record_attempts.sql.
WITH taken AS (
    DELETE FROM notices
    WHERE id = ANY (ARRAY(
        SELECT id FROM notices
        WHERE id = ANY (ARRAY(
            SELECT id FROM notices
            ORDER BY row_number() OVER (PARTITION BY org_id ORDER BY created_at), created_at
            LIMIT :limit))
        FOR UPDATE SKIP LOCKED))
    RETURNING *
), marked_as_reported AS (
    -- So that a disabled webhook's first success, once enabled again, raises a `recovered` notice.
    UPDATE webhook_counters counters SET noticed_at = disabled.created_at
    FROM (SELECT * FROM taken WHERE kind = 'disabled' ORDER BY webhook_id) disabled,
    LATERAL (
        SELECT FROM webhook_counters WHERE webhook_id = disabled.webhook_id FOR NO KEY UPDATE
    ) locked
    WHERE counters.webhook_id = disabled.webhook_id
)
SELECT taken.kind, taken.org_id, taken.webhook_id, taken.reason, taken.created_at,
       o.external_id, w.description
FROM taken
JOIN orgs o ON o.id = taken.org_id
JOIN webhooks w ON w.id = taken.webhook_id
WHERE o.erased_at IS NULL
ORDER BY taken.created_at
