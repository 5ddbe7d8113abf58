-- Leases the deliveries that disabling or archiving an org's webhooks has cancelled, due or not.
--
-- Locks: rows of `queue`, skipping locked ones. It never waits.
UPDATE queue
SET lease = :lease_token, lease_until = now() + :lease_seconds * interval '1 second'
WHERE ctid = ANY (ARRAY(
    SELECT cancelled.ctid
    FROM webhooks w, LATERAL (
        SELECT ctid FROM queue q
        WHERE webhook_id = w.id AND {is_cancelled} AND lease_until <= now()
        ORDER BY due_at LIMIT :limit
        FOR UPDATE SKIP LOCKED
    ) cancelled
    WHERE w.org_id = :org_id AND w.cancelling
    LIMIT :limit))
RETURNING delivery_id, org_id, webhook_id, event_id, attempt_count, step, succeeded,
          urgent > 0 AS urgent,
          due_at IS NOT NULL AS scheduled
