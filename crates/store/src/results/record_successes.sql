-- What record_attempts.sql does, for the usual result alone: a 2xx at a delivery's first attempt.
--
-- It passes over a delivery that does not hold its lease token, has a manual retry to come, or whose
-- event was withdrawn during the attempt. The caller takes those to record_attempts.sql.
--
-- Locks, in order: rows of `queue`; rows of `webhook_counters`, by webhook id; rows of
-- `webhook_lanes`, skipping locked ones.
CREATE FUNCTION record_successes(
    -- These mean what they do in record_attempts.sql.
    delivery_ids       uuid[],
    lease_tokens       bigint[],
    attempt_ids        uuid[],
    attempt_times      timestamptz[],
    response_statuses  integer[],
    response_times_ms  integer[],
    response_bodies    text[],
    remote_addresses   inet[],
    http_versions      smallint[],
    dns_times_ms       integer[],
    connect_times_ms   integer[],
    tls_times_ms       integer[],
    wait_times_ms      integer[],
    header_texts       text[],
    successor_ids      uuid[],
    results_kept       integer,
    -- Of the attempts that were stored.
    OUT recorded_ids   uuid[],
    OUT new_head_count integer
) LANGUAGE plpgsql
-- Pins the plans to index look-ups: see sql/functions.rs.
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off
SET enable_mergejoin = off SET plan_cache_mode = force_generic_plan SET jit = off
AS $$
DECLARE
    this_hour timestamptz := date_trunc('hour', now(), 'UTC');
BEGIN
    -- Were this commit lost, its deliveries would be sent again after their successors.
    IF cardinality(successor_ids) > 0 AND current_setting('synchronous_commit') = 'off' THEN
        SET LOCAL synchronous_commit TO on;
    END IF;

    WITH dequeued AS (
        DELETE FROM queue q
        -- In a select list, `unnest` does not copy each array to a tuple store first.
        USING (SELECT unnest(delivery_ids) AS delivery_id, unnest(lease_tokens) AS lease_token,
                      unnest(attempt_ids) AS id, unnest(attempt_times) AS attempted_at,
                      unnest(response_statuses) AS response_status,
                      unnest(response_times_ms) AS response_time_ms,
                      unnest(response_bodies) AS response_body,
                      unnest(remote_addresses) AS remote_address,
                      unnest(http_versions) AS http_version, unnest(dns_times_ms) AS dns_ms,
                      unnest(connect_times_ms) AS connect_ms, unnest(tls_times_ms) AS tls_ms,
                      unnest(wait_times_ms) AS wait_ms, unnest(header_texts) AS response_headers,
                      unnest(successor_ids) AS successor_id) result
        WHERE q.delivery_id = ANY (ARRAY[result.delivery_id]) AND q.lease = result.lease_token
          AND q.attempt_count = 0 AND q.urgent = 0 AND q.withdrawn_as IS NULL
        RETURNING q.org_id, q.webhook_id, q.event_id, result.*
    ), stored AS (
        INSERT INTO attempts
              (org_id, id, webhook_id, event_id, delivery_id, attempted_at, number, status,
               succeeded, pulled, response_status, response_time_ms, response_body,
               remote_address, http_version, dns_ms, connect_ms, tls_ms, wait_ms, response_headers)
        SELECT org_id, id, webhook_id, event_id, delivery_id, attempted_at, 1, 'delivered',
               true, false, response_status, response_time_ms, response_body,
               remote_address, http_version, dns_ms, connect_ms, tls_ms, wait_ms, response_headers
        FROM dequeued
    ), counted AS (
        UPDATE webhook_counters c
        SET attempt_count = c.attempt_count + batch.successes,
            delivered_count = c.delivered_count + batch.successes,
            succeeded_count = c.succeeded_count + batch.successes,
            last_status = 'delivered',
            last_success_at = greatest(c.last_success_at, batch.latest),
            recent_results = right(concat(
                -- As in health/rule.rs.
                CASE WHEN greatest(c.last_success_at, c.last_failure_at)
                          > coalesce(c.results_until, '-infinity')
                     THEN CASE WHEN c.last_success_at IS NULL THEN '' ELSE 's' END
                          || repeat('f', least(c.consecutive_failures, results_kept)::integer)
                     ELSE c.recent_results END,
                CASE WHEN (batch.latest < c.results_since) IS NOT TRUE
                     THEN repeat('s', batch.successes) END), results_kept),
            results_until = greatest(c.results_until, batch.latest),
            consecutive_failures = 0,
            failures_since = NULL, failing_since = NULL, failing_until = NULL, failed_event_ids = NULL,
            hour = greatest(c.hour, this_hour),
            hour_succeeded = batch.successes
                + CASE WHEN c.hour >= this_hour THEN c.hour_succeeded ELSE 0 END,
            hour_failed = CASE WHEN c.hour >= this_hour THEN c.hour_failed ELSE 0 END,
            hour_responses = batch.successes
                + CASE WHEN c.hour >= this_hour THEN c.hour_responses ELSE 0 END,
            hour_response_ms = batch.response_ms
                + CASE WHEN c.hour >= this_hour THEN c.hour_response_ms ELSE 0 END
        FROM (SELECT webhook_id, count(*)::integer AS successes, max(attempted_at) AS latest,
                     sum(response_time_ms) AS response_ms
              FROM dequeued GROUP BY webhook_id ORDER BY webhook_id) batch
        WHERE c.webhook_id = ANY (ARRAY[batch.webhook_id])
        RETURNING true
    ), new_heads AS (
        UPDATE webhook_lanes SET head_delivery_id = dequeued.successor_id
        FROM dequeued
        -- The first condition makes the counters' locks come before the lanes'.
        WHERE (SELECT count(*) FROM counted) > 0 AND dequeued.successor_id IS NOT NULL
          AND webhook_lanes.webhook_id = ANY (ARRAY(
              SELECT webhook_id FROM webhook_lanes lane
              WHERE lane.webhook_id = dequeued.webhook_id
                AND lane.head_delivery_id = dequeued.delivery_id
              FOR NO KEY UPDATE SKIP LOCKED))
        RETURNING true
    )
    SELECT ARRAY(SELECT id FROM dequeued), (SELECT count(*) FROM new_heads)
    INTO recorded_ids, new_head_count;
END $$;
