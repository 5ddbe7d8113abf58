-- Locks up to `max_count` of a webhook's deliveries that are due and not leased, earliest due first.
-- The search begins at `due_from`, past the index entries of deliveries that have ended.
-- Runs within claim_deliveries.sql, and inherits its planner settings.
--
-- A probe of a failing receiver prefers a new delivery that is untried, since the oldest may be
-- the very events that the receiver rejects.
--
-- Locks: rows of `queue`, skipping locked ones.
CREATE FUNCTION lock_due_deliveries(
    webhook uuid, max_count integer, due_from timestamptz, is_probe boolean
) RETURNS TABLE (delivery_id uuid, size integer) LANGUAGE plpgsql AS $$
BEGIN
    IF is_probe THEN
        RETURN QUERY
        SELECT q.delivery_id, q.size FROM queue q
        WHERE q.delivery_id = (
                SELECT newest.delivery_id FROM (
                    SELECT * FROM queue
                    WHERE webhook_id = webhook AND due_at BETWEEN due_from AND now()
                    ORDER BY due_at DESC LIMIT 100
                ) newest
                WHERE attempt_count = 0 AND urgent = 0 AND lease_until <= now() LIMIT 1)
          AND q.attempt_count = 0 AND q.urgent = 0 AND q.lease_until <= now()
        LIMIT max_count
        FOR UPDATE SKIP LOCKED;
        IF FOUND THEN
            RETURN;
        END IF;
    END IF;

    RETURN QUERY
    SELECT q.delivery_id, q.size FROM queue q
    WHERE q.webhook_id = webhook AND q.due_at BETWEEN due_from AND now()
      AND q.urgent = 0 AND q.lease_until <= now()
    ORDER BY q.due_at LIMIT max_count
    FOR UPDATE SKIP LOCKED;
END $$;
