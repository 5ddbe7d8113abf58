-- What claim_deliveries.sql does, for the usual request alone: new deliveries, by id, for webhooks
-- that have not changed since the caller loaded them.
--
-- It passes over a delivery that is large, has been tried, has a manual retry to come or was queued
-- under an earlier epoch, and those of an ordered or rate-limited webhook. The caller takes them to
-- claim_deliveries.sql.
--
-- Locks: rows of `queue`, skipping locked ones.
CREATE FUNCTION claim_new_deliveries(
    lease_token       bigint,
    lease_ms          bigint,
    max_payload_bytes integer,
    requested_ids     uuid[],
    -- One element for each of their webhooks.
    webhook_ids       uuid[],
    revisions         bigint[]
) RETURNS TABLE (
    delivery_id uuid, org_id uuid, webhook_id uuid, event_id uuid,
    due_at timestamptz, lag_seconds double precision,
    is_test boolean, event_type text, occurred_at timestamptz, trace_parent text, data bytea,
    is_withdrawn boolean
) LANGUAGE plpgsql
-- Pins the plans to index look-ups: see sql/functions.rs.
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off
SET enable_mergejoin = off SET plan_cache_mode = force_generic_plan SET jit = off
AS $$
#variable_conflict use_column
BEGIN
    -- A lease lost in a crash costs at most a duplicate of a request that was in flight.
    PERFORM set_config('synchronous_commit', 'off', true);

    RETURN QUERY
    WITH leased AS (
        UPDATE queue
        SET lease = lease_token, lease_until = now() + lease_ms * interval '1 millisecond'
        WHERE ctid = ANY (ARRAY(
            SELECT ctid FROM queue
            WHERE delivery_id = ANY (requested_ids)
              AND lease_until <= now() AND attempt_count = 0 AND urgent = 0
              AND size <= max_payload_bytes
              -- IS TRUE keeps these conditions from choosing the index, or becoming a join.
              AND (due_at <= now() AND (webhook_id, epoch) IN (
                  SELECT webhook.id, webhook.epoch
                  FROM (SELECT unnest(webhook_ids) AS id, unnest(revisions) AS revision) known,
                  LATERAL (SELECT id, epoch FROM webhooks
                           WHERE id = known.id AND revision = known.revision
                             AND NOT ordered AND rate_limit = 0 LIMIT 1) webhook)) IS TRUE
            FOR UPDATE SKIP LOCKED))
        RETURNING delivery_id, org_id, webhook_id, event_id, due_at
    ), sorted AS (
        SELECT *, lag(event_id) OVER (ORDER BY event_id) AS previous_event_id FROM leased
    )
    -- In the order of RETURNS TABLE.
    SELECT s.delivery_id, s.org_id, s.webhook_id, s.event_id,
           s.due_at, date_part('epoch', now() - s.due_at) AS lag_seconds,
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
