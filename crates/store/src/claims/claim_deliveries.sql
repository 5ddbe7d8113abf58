-- Leases deliveries, and returns them sorted by event. Only the first row of each event has the
-- event's columns, so its data is sent once.
--
-- Locks: rows of `queue` and, for an ordered or rate-limited webhook, its row of `webhook_lanes`. It
-- skips locked rows, and never waits.
CREATE FUNCTION claim_deliveries(
    lease_token           bigint,
    lease_ms              bigint,
    -- No further delivery is leased once this much event data is.
    max_bytes             bigint,
    -- Larger events are passed over. Null is no limit.
    max_payload_bytes     integer,
    -- A request for a webhook of the other kind gets nothing.
    for_pull_webhooks     boolean,
    -- The deliveries that are requested by id, for all requests together.
    requested_ids         uuid[],
    -- One element for each request. It asks for `requested_ids[first_index:last_index]`, for up to
    -- `due_limit` of whatever is due, and for up to `urgent_limit` tests and manual retries.
    request_webhook_ids   uuid[],
    request_first_indexes integer[],
    request_last_indexes  integer[],
    request_due_limits    integer[],
    request_urgent_limits integer[],
    -- See lock_due_deliveries.sql.
    request_due_froms     timestamptz[],
    request_probe_flags   boolean[]
) RETURNS TABLE (
    delivery_id uuid, org_id uuid, webhook_id uuid, event_id uuid,
    attempt_count integer, step integer, urgent boolean, scheduled boolean, succeeded boolean,
    is_cancelled boolean, revision bigint,
    due_at timestamptz, delay_seconds double precision, lag_seconds double precision,
    is_test boolean, event_type text, occurred_at timestamptz, trace_parent text, data bytea,
    is_withdrawn boolean
) LANGUAGE plpgsql
-- Pins the plans to index look-ups: see sql/functions.rs.
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off
SET enable_mergejoin = off SET plan_cache_mode = force_generic_plan SET jit = off
AS $$
#variable_conflict use_column
DECLARE
    locked_ids uuid[];
    delays interval[];
    epochs integer[];
    revisions bigint[];
BEGIN
    -- A lease lost in a crash costs at most a duplicate of a request that was in flight.
    PERFORM set_config('synchronous_commit', 'off', true);

    WITH locked AS (
        SELECT candidate.delivery_id, candidate.delay, webhook.epoch, webhook.revision,
               sum(candidate.size) OVER (ROWS UNBOUNDED PRECEDING) - candidate.size AS bytes_before
        FROM unnest(request_webhook_ids, request_first_indexes, request_last_indexes,
                    request_due_limits, request_urgent_limits, request_due_froms,
                    request_probe_flags)
         AS request(webhook_id,          first_index,           last_index,
                    due_limit,          urgent_limit,          due_from,
                    is_probe)
        CROSS JOIN LATERAL (
            SELECT epoch, revision, ordered, rate_limit, ordered OR rate_limit > 0 AS is_limited
            FROM webhooks
            WHERE id = request.webhook_id AND (url IS NULL) = for_pull_webhooks LIMIT 1
        ) webhook
        CROSS JOIN LATERAL (
            -- Tests and manual retries, which bypass ordering.
            SELECT delivery_id, size, NULL::interval AS delay
            FROM lock_urgent_deliveries(
                webhook => request.webhook_id, max_count => request.urgent_limit)
            WHERE request.urgent_limit > 0 AND webhook.rate_limit = 0

            UNION ALL
            -- Those requested by id.
            SELECT delivery_id, size, NULL FROM (
                SELECT delivery_id, size FROM queue
                WHERE NOT webhook.is_limited AND request.last_index >= request.first_index
                  AND delivery_id = ANY (requested_ids[request.first_index:request.last_index])
                  -- IS TRUE keeps these two conditions from choosing the index.
                  AND (webhook_id = request.webhook_id AND due_at <= now()) IS TRUE
                  AND urgent = 0 AND lease_until <= now()
                FOR UPDATE SKIP LOCKED
            ) requested_deliveries

            UNION ALL
            -- Whatever is due.
            SELECT delivery_id, size, NULL
            FROM lock_due_deliveries(webhook => request.webhook_id, max_count => request.due_limit,
                                     due_from => request.due_from, is_probe => request.is_probe)
            WHERE NOT webhook.is_limited AND request.due_limit > 0

            UNION ALL
            -- With ordering or a rate limit, the requested ids say only how many are wanted.
            SELECT delivery_id, size, delay
            FROM lock_limited_deliveries(
                webhook => request.webhook_id,
                ordered => webhook.ordered,
                rate_limit => webhook.rate_limit,
                max_urgent => request.urgent_limit,
                max_scheduled => request.due_limit + request.last_index - request.first_index + 1,
                due_from => request.due_from,
                is_probe => request.is_probe,
                -- Passing over a large event would leave a gap in a run.
                allows_run => NOT for_pull_webhooks AND max_payload_bytes IS NULL)
            WHERE webhook.is_limited
        ) candidate
        WHERE (candidate.size > max_payload_bytes) IS NOT TRUE
    )
    SELECT array_agg(delivery_id), array_agg(delay), array_agg(epoch), array_agg(revision)
    INTO locked_ids, delays, epochs, revisions
    FROM locked WHERE bytes_before < max_bytes;

    -- A statement of its own. The functions above see later commits than their caller does, and to
    -- miss one of their rows could leave a run without its head.
    RETURN QUERY
    WITH leased AS (
        UPDATE queue q
        SET lease = lease_token, lease_until = now() + lease_ms * interval '1 millisecond'
        FROM unnest(locked_ids,  delays, epochs, revisions)
          AS locked(delivery_id, delay,  epoch,  revision)
        WHERE q.delivery_id = ANY (ARRAY[locked.delivery_id])
        -- Disabling or archiving a webhook increments its epoch. That spares only the events that
        -- were scheduled for after it was enabled again.
        RETURNING q.*, locked.revision, locked.delay,
                  q.epoch < locked.epoch AND (
                      (SELECT deliver_at FROM events WHERE org_id = q.org_id AND id = q.event_id)
                      > (SELECT resumed_at FROM webhooks WHERE id = q.webhook_id)
                  ) IS NOT TRUE AS is_cancelled
    ), sorted AS (
        SELECT *, lag(event_id) OVER (ORDER BY event_id) AS previous_event_id FROM leased
    )
    -- In the order of RETURNS TABLE.
    SELECT s.delivery_id, s.org_id, s.webhook_id, s.event_id,
           s.attempt_count, s.step, s.urgent > 0 AS urgent, s.due_at IS NOT NULL AS scheduled,
           s.succeeded, s.is_cancelled, s.revision,
           s.due_at, date_part('epoch', s.delay) AS delay_seconds,
           date_part('epoch', now() - s.due_at) AS lag_seconds,
           e.is_test, e.event_type COLLATE "default", e.occurred_at, e.trace_parent, e.data,
           e.expunged IS TRUE OR e.cancelled_at IS NOT NULL AS is_withdrawn
    FROM sorted s
    LEFT JOIN LATERAL (
        SELECT is_test, event_type, occurred_at, trace_parent, data, expunged, cancelled_at
        FROM events
        WHERE s.previous_event_id IS DISTINCT FROM s.event_id
          AND org_id = s.org_id AND id = s.event_id
        LIMIT 1
    ) e ON true;
END $$;
