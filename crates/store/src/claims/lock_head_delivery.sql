-- Locks the head of an ordered webhook's queue, if it is due and not leased. A delivery stays the
-- head through all its retries, so nothing overtakes it. `head` is the one stored for the webhook.
-- Runs within claim_deliveries.sql, and inherits its planner settings.
--
-- Locks: the caller has locked the webhook's row of `webhook_lanes`; then the head's row of `queue`,
-- unless it is locked.
CREATE FUNCTION lock_head_delivery(webhook uuid, head uuid)
RETURNS TABLE (delivery_id uuid, size integer) LANGUAGE plpgsql AS $$
BEGIN
    -- IS FALSE and IS TRUE keep the conditions on `due_at` from choosing the index.
    IF NOT EXISTS (
        SELECT FROM queue q WHERE q.delivery_id = head AND (q.due_at IS NULL) IS FALSE
    ) THEN
        -- The head has ended, so pick the next. The deliveries of one publish share a due time, and
        -- their ids give their order. Sorting those as text keeps the planner off the primary key.
        SELECT q.delivery_id INTO head FROM queue q
        WHERE q.webhook_id = webhook
          AND q.due_at = (SELECT min(due_at) FROM queue
                          WHERE webhook_id = webhook AND due_at <= now())
        ORDER BY q.delivery_id::text COLLATE "C" LIMIT 1;

        UPDATE webhook_lanes SET head_delivery_id = head
        WHERE webhook_id = webhook AND head_delivery_id IS DISTINCT FROM head;
    END IF;

    RETURN QUERY
    SELECT q.delivery_id, q.size FROM queue q
    WHERE q.delivery_id = head
      AND (q.due_at <= now()) IS TRUE AND q.urgent = 0 AND q.lease_until <= now()
    FOR UPDATE SKIP LOCKED;
END $$;
