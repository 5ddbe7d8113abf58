-- Makes the next attempt due now, and the last, for the failed delivery that heads each ordered
-- webhook whose outage has lasted.
--
-- Locks: rows of `queue`, skipping locked ones.
UPDATE queue SET step = greatest(step, :last_step), due_at = least(due_at, now())
WHERE delivery_id = ANY (ARRAY(
    SELECT head.delivery_id
    FROM webhook_counters c,
    LATERAL (
        SELECT delivery_id FROM queue
        WHERE delivery_id = (SELECT head_delivery_id FROM webhook_lanes WHERE webhook_id = c.webhook_id)
          AND (SELECT ordered FROM webhooks WHERE id = c.webhook_id)
          AND step > 0 AND lease_until <= now() AND due_at IS NOT NULL
          AND (step < :last_step OR due_at > now())
        FOR UPDATE SKIP LOCKED
    ) head
    WHERE {is_lasting}))
RETURNING webhook_id
