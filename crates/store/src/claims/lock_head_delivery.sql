-- Locks the head of an ordered webhook's queue, if it is due and not leased. A delivery stays the
-- head through all its retries, so nothing overtakes it. `head` is the one stored for the webhook.
--
-- Up to `max_count` - 1 deliveries that directly follow the head come with it, in order. Their holder
-- sends each only after record_attempts.sql has made it the head.
-- Runs within claim_deliveries.sql, and inherits its planner settings.
--
-- Locks: the caller has locked the webhook's row of `webhook_lanes`; then rows of `queue`, skipping
-- locked ones.
CREATE FUNCTION lock_head_delivery(webhook uuid, head uuid, max_count integer)
RETURNS TABLE (delivery_id uuid, size integer) LANGUAGE plpgsql AS $$
DECLARE
    first_ids uuid[];
    follower uuid;
BEGIN
    -- IS FALSE and IS TRUE keep the conditions on `due_at` from choosing the index.
    IF NOT EXISTS (
        SELECT FROM queue q WHERE q.delivery_id = head AND (q.due_at IS NULL) IS FALSE
    ) THEN
        -- The head has ended, so pick the next. The deliveries of one publish share a due time, and
        -- their ids give their order. The range keeps a whole backlog from being sorted.
        first_ids := ARRAY(
            SELECT q.delivery_id
            FROM (SELECT min(due_at), max(due_at) FROM (
                      SELECT due_at FROM queue WHERE webhook_id = webhook AND due_at <= now()
                      ORDER BY due_at LIMIT max_count) earliest) due,
                 LATERAL (SELECT * FROM queue
                          WHERE webhook_id = webhook AND due_at BETWEEN due.min AND due.max OFFSET 0) q
            ORDER BY q.due_at, q.delivery_id LIMIT max_count);
        head := first_ids[1];

        UPDATE webhook_lanes SET head_delivery_id = head
        WHERE webhook_id = webhook AND head_delivery_id IS DISTINCT FROM head;
    END IF;

    RETURN QUERY
    SELECT q.delivery_id, q.size FROM queue q
    WHERE q.delivery_id = head
      AND (q.due_at <= now()) IS TRUE AND q.urgent = 0 AND q.lease_until <= now()
    FOR UPDATE SKIP LOCKED;
    -- A head that was stored has been tried or released before, and comes alone.
    IF NOT FOUND OR first_ids[2] IS NULL THEN
        RETURN;
    END IF;

    -- Were these leases lost in a crash, another dispatcher could overtake their holder.
    SET LOCAL synchronous_commit TO DEFAULT;
    IF current_setting('synchronous_commit') = 'off' THEN
        SET LOCAL synchronous_commit TO on;
    END IF;
    FOREACH follower IN ARRAY first_ids[2:] LOOP
        SELECT q.size INTO size FROM queue q
        WHERE q.delivery_id = follower
          AND (q.due_at <= now()) IS TRUE AND q.urgent = 0 AND q.lease_until <= now()
        FOR UPDATE SKIP LOCKED;
        EXIT WHEN NOT FOUND;
        delivery_id := follower;
        RETURN NEXT;
    END LOOP;
END $$;
