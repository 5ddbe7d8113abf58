-- Locks what an ordered or rate-limited webhook may be sent now. Under a rate limit each delivery
-- gets a time slot, which is `delay` from now, and tests and manual retries get the first ones.
-- A `rate_limit` of 0 is no limit, as in `webhooks`.
-- Without `allows_run`, an ordered webhook gets one delivery at most.
-- Runs within claim_deliveries.sql, and inherits its planner settings.
--
-- Locks, in order and without waiting: the webhook's row of `webhook_lanes`, which is what makes the
-- limits hold across replicas; then rows of `queue`.
CREATE FUNCTION lock_limited_deliveries(
    webhook uuid, ordered boolean, rate_limit integer, max_urgent integer, max_scheduled integer,
    due_from timestamptz, is_probe boolean, allows_run boolean
) RETURNS TABLE (delivery_id uuid, size integer, delay interval) LANGUAGE plpgsql AS $$
DECLARE
    -- How far ahead slots are given out. Longer than a dispatcher's tick, so that no slot goes unused.
    lookahead interval := interval '600 milliseconds';
    -- Two percent extra, so that network jitter does not fit one request too many into a second.
    spacing interval := coalesce(interval '1.02 seconds' / nullif(rate_limit, 0), interval '0');
    lane webhook_lanes;
    first_slot timestamptz;
    free_slots integer;
    urgent_count integer := 0;
    locked_count integer;
BEGIN
    -- Holding the lane for nothing would keep another dispatcher from moving the head on.
    IF ordered AND rate_limit = 0 AND (
        SELECT q.lease_until > now() AND q.due_at IS NOT NULL FROM queue q
        WHERE q.delivery_id = (SELECT head_delivery_id FROM webhook_lanes WHERE webhook_id = webhook)
    ) THEN
        RETURN;
    END IF;

    SELECT * INTO lane FROM webhook_lanes WHERE webhook_id = webhook FOR NO KEY UPDATE SKIP LOCKED;
    IF NOT FOUND THEN
        RETURN;
    END IF;
    first_slot := greatest(clock_timestamp(), CASE WHEN rate_limit > 0 THEN lane.next_slot_at END);
    IF first_slot > clock_timestamp() + lookahead THEN
        RETURN;
    END IF;

    IF rate_limit > 0 THEN
        free_slots := least(max_urgent + max_scheduled, 1 + floor(
            extract(epoch FROM clock_timestamp() + lookahead - first_slot) * rate_limit / 1.02));
        -- Also in place of scheduled ones: the caller may not have heard of them.
        RETURN QUERY
        SELECT urgent.delivery_id, urgent.size,
               first_slot + spacing * (urgent.ordinality - 1) - clock_timestamp()
        FROM lock_urgent_deliveries(webhook => webhook, max_count => free_slots)
             WITH ORDINALITY urgent;
        GET DIAGNOSTICS urgent_count = ROW_COUNT;
        first_slot := first_slot + spacing * urgent_count;
        max_scheduled := least(max_scheduled, free_slots - urgent_count);
    END IF;

    IF ordered THEN
        RETURN QUERY
        SELECT head.delivery_id, head.size, first_slot - clock_timestamp()
        FROM lock_head_delivery(
            webhook => webhook, head => lane.head_delivery_id,
            max_count => CASE WHEN allows_run AND rate_limit = 0 THEN max_scheduled ELSE 1 END) head
        WHERE max_scheduled > 0;
    ELSE
        RETURN QUERY
        SELECT due.delivery_id, due.size,
               first_slot + spacing * (due.ordinality - 1) - clock_timestamp()
        FROM lock_due_deliveries(webhook => webhook, max_count => max_scheduled,
                                 due_from => due_from, is_probe => is_probe) WITH ORDINALITY due;
    END IF;

    GET DIAGNOSTICS locked_count = ROW_COUNT;
    IF rate_limit > 0 AND urgent_count + locked_count > 0 THEN
        UPDATE webhook_lanes SET next_slot_at = first_slot + spacing * locked_count
        WHERE webhook_id = webhook;
    END IF;
END $$;
