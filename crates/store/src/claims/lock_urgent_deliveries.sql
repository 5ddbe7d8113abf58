-- Locks up to `max_count` of a webhook's tests and manual retries that are not leased.
-- Runs within claim_deliveries.sql, and inherits its planner settings.
--
-- Locks: rows of `queue`, skipping locked ones.
CREATE FUNCTION lock_urgent_deliveries(webhook uuid, max_count integer)
RETURNS TABLE (delivery_id uuid, size integer) LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY
    SELECT q.delivery_id, q.size FROM queue q
    WHERE q.webhook_id = webhook AND q.urgent > 0 AND q.lease_until <= now()
    LIMIT max_count
    FOR UPDATE SKIP LOCKED;
END $$;
