-- Records attempts, ends or reschedules their deliveries, and updates their webhooks' counters.
--
-- The fencing check: a result counts only if it is the delivery's next attempt, and the delivery
-- holds its lease token or none. (A lease can be lost in a crash, or released.) The other results
-- are dropped, and their number is returned. A repeated call therefore changes nothing.
--
-- Locks, in order: rows of `queue`; rows of `deliveries`; rows of `webhook_counters`, by webhook id;
-- rows of `webhook_lanes`, skipping locked ones.
CREATE FUNCTION record_attempts(
    -- Every array has one element for each attempt, in the order in which they finished. Nulls
    -- at the end may be left out.
    delivery_ids         uuid[],
    lease_tokens         bigint[],
    attempt_numbers      integer[],
    urgent_flags         boolean[],
    -- A delivery ends with its final status, or is retried after its delay. With neither, it keeps
    -- the due time that it has.
    final_statuses       text[],
    retry_delays_ms      bigint[],
    org_ids              uuid[],
    webhook_ids          uuid[],
    event_ids            uuid[],
    attempt_ids          uuid[],
    attempt_times        timestamptz[],
    attempt_statuses     text[],
    succeeded_flags      boolean[],
    pulled_flags         boolean[],
    response_statuses    integer[],
    response_times_ms    integer[],
    error_kinds          text[],
    error_messages       text[],
    response_bodies      text[],
    -- True for an attempt that says nothing about the receiver, and otherwise null.
    excused_flags        boolean[],
    -- Set for a failure that is evidence of an outage: how long before it the previous one may have
    -- been, for both to belong to the same outage.
    max_gaps_seconds     double precision[],
    remote_addresses     inet[],
    http_versions        smallint[],
    dns_times_ms         integer[],
    connect_times_ms     integer[],
    tls_times_ms         integer[],
    wait_times_ms        integer[],
    header_texts         text[],
    request_texts        text[],
    -- The delivery that follows this one in a run of an ordered webhook: see lock_head_delivery.sql.
    successor_ids        uuid[],
    -- How many failed events to remember for each webhook.
    confirming_events    integer,
    -- These two are explained in health/rule.rs.
    results_kept         integer,
    recent_seconds       double precision,
    OUT dropped_count    integer,
    -- How many of the successors have become the head.
    OUT new_head_count   integer
) LANGUAGE plpgsql
-- Pins the plans to index look-ups: see sql/functions.rs.
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off
SET enable_mergejoin = off SET plan_cache_mode = force_generic_plan SET jit = off
AS $$
DECLARE
    this_hour timestamptz := date_trunc('hour', now(), 'UTC');
    -- These three hold indexes into the arguments.
    dequeued_indexes bigint[];
    dropped_indexes bigint[] := '{}';
    erased_indexes bigint[];
    withdrawn_ids uuid[];
BEGIN
    -- 1. Remove the deliveries that have ended from the queue.
    WITH dequeued AS (
        DELETE FROM queue q
        USING unnest(delivery_ids, lease_tokens, attempt_numbers, urgent_flags, final_statuses)
              WITH ORDINALITY
           AS result(delivery_id,  lease_token,  number,          is_urgent,    final_status, index)
        WHERE q.delivery_id = ANY (ARRAY[result.delivery_id])
          AND q.attempt_count + 1 = result.number
          AND coalesce(q.lease, result.lease_token) = result.lease_token
          AND result.final_status IS NOT NULL
          -- One with a manual retry still to come stays, unless it is cancelled.
          AND (q.urgent <= result.is_urgent::integer OR result.final_status = 'cancelled')
        RETURNING result.index, q.withdrawn_as
    )
    SELECT coalesce(array_agg(index), '{}'), array_agg(index) FILTER (WHERE withdrawn_as = 'erased')
    INTO dequeued_indexes, erased_indexes FROM dequeued;

    -- 2. Reschedule the rest. A result that matches neither here nor above failed the fencing check.
    IF cardinality(dequeued_indexes) < cardinality(delivery_ids) THEN
        WITH rescheduled AS (
            UPDATE queue q
            SET lease = NULL,
                lease_until = '-infinity',
                attempt_count = result.number,
                urgent = greatest(q.urgent - result.is_urgent::integer, 0),
                step = q.step + (result.retry_delay_ms IS NOT NULL)::integer,
                succeeded = q.succeeded OR result.final_status IS NOT DISTINCT FROM 'succeeded',
                due_at = CASE WHEN result.final_status IS NULL THEN coalesce(
                    now() + result.retry_delay_ms * interval '1 millisecond', q.due_at) END
            FROM unnest(delivery_ids, lease_tokens, attempt_numbers, urgent_flags,
                        final_statuses, retry_delays_ms) WITH ORDINALITY
              AS result(delivery_id,  lease_token,  number,          is_urgent,
                        final_status,   retry_delay_ms, index)
            WHERE q.delivery_id = ANY (ARRAY[result.delivery_id])
              AND q.attempt_count + 1 = result.number
              AND coalesce(q.lease, result.lease_token) = result.lease_token
            RETURNING result.index, result.final_status, q.delivery_id, q.withdrawn_as
        )
        SELECT ARRAY(SELECT generate_series(1, cardinality(delivery_ids)::bigint)
                     EXCEPT SELECT unnest(dequeued_indexes)
                     EXCEPT SELECT index FROM rescheduled),
               erased_indexes || array_agg(index) FILTER (WHERE withdrawn_as = 'erased'),
               array_agg(delivery_id) FILTER (WHERE withdrawn_as IS NOT NULL AND final_status IS NULL)
        INTO dropped_indexes, erased_indexes, withdrawn_ids FROM rescheduled;
    END IF;

    -- One whose event was cancelled or erased during the attempt gets no retry.
    IF withdrawn_ids IS NOT NULL THEN
        WITH dequeued AS (
            DELETE FROM queue WHERE delivery_id = ANY (withdrawn_ids) RETURNING org_id, delivery_id
        )
        UPDATE deliveries d SET ended_as = 'cancelled' FROM dequeued
        WHERE d.ctid = (SELECT ctid FROM deliveries
                        WHERE org_id = dequeued.org_id AND id = dequeued.delivery_id);
    END IF;

    -- 3. Store how deliveries ended. Success is stored as null, so the usual case, a success at the
    -- first attempt, does not even look the row up.
    UPDATE deliveries d SET ended_as = nullif(result.final_status, 'succeeded')
    FROM unnest(org_ids, delivery_ids, attempt_numbers, final_statuses) WITH ORDINALITY
      AS result(org_id,  delivery_id,  number,          final_status, index)
    WHERE result.final_status IS NOT NULL
      AND (result.final_status <> 'succeeded' OR result.number > 1)
      AND result.index <> ALL (dropped_indexes)
      AND d.ctid = (SELECT ctid FROM deliveries
                    WHERE org_id = result.org_id AND id = result.delivery_id)
      AND d.ended_as IS DISTINCT FROM nullif(result.final_status, 'succeeded');

    -- 4. Store the attempts.
    INSERT INTO attempts
          (org_id, id, webhook_id, event_id, delivery_id, attempted_at, number, status, succeeded,
           pulled, response_status, response_time_ms, error_kind, error, response_body,
           remote_address, http_version, dns_ms, connect_ms, tls_ms, wait_ms, response_headers,
           excused, manual, request)
    SELECT org_id, id, webhook_id, event_id, delivery_id, attempted_at, number, status, succeeded,
           pulled, response_status, response_time_ms, error_kind, error,
           -- A response may echo data that was erased during the attempt.
           CASE WHEN (index = ANY (erased_indexes)) IS NOT TRUE THEN response_body END,
           remote_address, http_version, dns_ms, connect_ms, tls_ms, wait_ms,
           CASE WHEN (index = ANY (erased_indexes)) IS NOT TRUE THEN response_headers END,
           excused, nullif(is_urgent, false) AS manual, request
    FROM unnest(org_ids, attempt_ids, webhook_ids, event_ids, delivery_ids, attempt_times,
                attempt_numbers, attempt_statuses, succeeded_flags, pulled_flags, response_statuses,
                response_times_ms, error_kinds, error_messages, response_bodies,
                remote_addresses, http_versions, dns_times_ms, connect_times_ms, tls_times_ms,
                wait_times_ms, header_texts, excused_flags, urgent_flags, request_texts)
         WITH ORDINALITY
      AS result(org_id,  id,          webhook_id,  event_id,  delivery_id,  attempted_at,
                number,          status,           succeeded,       pulled,       response_status,
                response_time_ms,  error_kind,  error,          response_body,
                remote_address,   http_version,  dns_ms,       connect_ms,       tls_ms,
                wait_ms,       response_headers, excused,   is_urgent,    request, index)
    WHERE index <> ALL (dropped_indexes);

    -- 5. Add them to their webhooks' counters.
    WITH results AS (
        SELECT result.*,
               NOT succeeded AND excused IS NULL AS failed,
               max(index) OVER same_webhook AS last_index,
               coalesce(max(index) FILTER (WHERE succeeded) OVER same_webhook, 0)
                   AS last_success_index
        FROM unnest(webhook_ids, attempt_times, attempt_statuses, succeeded_flags,
                    response_times_ms, event_ids, excused_flags, max_gaps_seconds, attempt_ids)
             WITH ORDINALITY
          AS result(webhook_id,  attempted_at,  status,           succeeded,
                    response_time_ms,  event_id,  excused,       max_gap_seconds,  attempt_id, index)
        WHERE index <> ALL (dropped_indexes)
        -- The aggregates below get their rows in this order. An ORDER BY in each would cost a sort
        -- for every webhook.
        WINDOW same_webhook AS (PARTITION BY webhook_id ORDER BY index
                                ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)
    ), batch AS (
        SELECT webhook_id,
               count(*) AS attempts,
               count(*) FILTER (WHERE status = 'delivered') AS responses,
               coalesce(sum(response_time_ms) FILTER (WHERE status = 'delivered'), 0)
                   AS response_ms,
               count(*) FILTER (WHERE succeeded) AS successes,
               count(*) FILTER (WHERE failed) AS failures,
               count(excused) AS excused,
               max(status) FILTER (WHERE index = last_index) AS last_status,
               max(attempted_at) FILTER (WHERE succeeded) AS last_success_at,
               max(attempted_at) FILTER (WHERE failed) AS last_failure_at,
               min(attempted_at) FILTER (WHERE failed) AS first_failure_at,
               min(attempted_at) FILTER (WHERE failed AND index > last_success_index)
                   AS failures_since,
               array_agg(attempt_id) FILTER (WHERE failed) AS failure_ids,
               string_agg(CASE WHEN succeeded THEN 's' WHEN failed THEN 'f' END, '') AS letters,
               count(*) FILTER (WHERE failed AND index > last_success_index)
                   AS consecutive_failures,
               min(attempted_at) FILTER (WHERE is_evidence) AS failing_since,
               max(attempted_at) FILTER (WHERE is_evidence) AS failing_until,
               array_agg(event_id) FILTER (WHERE is_evidence) AS failed_event_ids,
               min(date_part('epoch', attempted_at) - max_gap_seconds) FILTER (WHERE is_evidence)
                   AS continues_from
        FROM results,
        LATERAL (SELECT max_gap_seconds IS NOT NULL AND index > last_success_index) _(is_evidence)
        GROUP BY webhook_id
        -- Every caller locks the counters in this order, which prevents deadlocks.
        ORDER BY webhook_id
    )
    UPDATE webhook_counters c
    SET attempt_count = c.attempt_count + batch.attempts,
        delivered_count = c.delivered_count + batch.responses,
        succeeded_count = c.succeeded_count + batch.successes,
        excused_count = c.excused_count + batch.excused,
        last_status = batch.last_status,
        last_success_at = greatest(c.last_success_at, batch.last_success_at),
        last_failure_at = greatest(c.last_failure_at, batch.last_failure_at),
        (recent_results, troubled_since, failures_since) = (
            SELECT right(concat(earlier, CASE WHEN (latest < c.results_since) IS NOT TRUE
                                              THEN batch.letters END), results_kept),
                   CASE WHEN batch.failures = 0 OR was_troubled THEN c.troubled_since
                        ELSE batch.first_failure_at END,
                   least(batch.failures_since,
                         CASE WHEN batch.successes = 0 AND earlier LIKE '%f' THEN c.failures_since END)
            -- `earlier` and `was_troubled` follow health/rule.rs. An attempt from before
            -- `results_since` went to the URL that has been replaced.
            FROM (SELECT greatest(batch.last_success_at, batch.last_failure_at) AS latest, CASE
                      WHEN greatest(c.last_success_at, c.last_failure_at)
                           > coalesce(c.results_until, '-infinity')
                      THEN CASE WHEN c.last_success_at IS NULL THEN '' ELSE 's' END
                           || repeat('f', least(c.consecutive_failures, results_kept)::integer)
                      ELSE c.recent_results END AS earlier) stored,
                 LATERAL (SELECT earlier LIKE '%f'
                              OR c.last_failure_at > now() - recent_seconds * interval '1 second'
                                 AND (right(earlier, 5) LIKE '%f%' OR earlier LIKE '%fs%f%')
                         ) _(was_troubled)),
        results_until = greatest(c.results_until, batch.last_success_at, batch.last_failure_at),
        last_failure_id = coalesce(batch.failure_ids[batch.failures], c.last_failure_id),
        -- A success in the batch ends the stored run of failures.
        consecutive_failures = batch.consecutive_failures
            + CASE WHEN batch.successes = 0 THEN c.consecutive_failures ELSE 0 END,
        (failing_since, failing_until, failed_event_ids) = (
            SELECT least(batch.failing_since, CASE WHEN continues THEN c.failing_since END),
                   greatest(batch.failing_until, CASE WHEN continues THEN c.failing_until END),
                   CASE WHEN batch.failed_event_ids IS NOT NULL THEN ARRAY(
                            SELECT DISTINCT unnest(batch.failed_event_ids
                                || CASE WHEN continues THEN c.failed_event_ids END)
                            LIMIT confirming_events)
                        WHEN continues THEN c.failed_event_ids
                   END
            -- A success ends the stored outage, and so does a long gap.
            FROM (SELECT batch.successes = 0 AND c.failing_until IS NOT NULL
                         AND (date_part('epoch', c.failing_until) < batch.continues_from) IS NOT TRUE
                 ) _(continues)),
        -- A new hour starts from zero. A trigger moves the old one to `webhook_past_hours`.
        hour = greatest(c.hour, this_hour),
        hour_succeeded = batch.successes
            + CASE WHEN c.hour >= this_hour THEN c.hour_succeeded ELSE 0 END,
        hour_failed = batch.failures
            + CASE WHEN c.hour >= this_hour THEN c.hour_failed ELSE 0 END,
        hour_responses = batch.responses
            + CASE WHEN c.hour >= this_hour THEN c.hour_responses ELSE 0 END,
        hour_response_ms = batch.response_ms
            + CASE WHEN c.hour >= this_hour THEN c.hour_response_ms ELSE 0 END
    FROM batch
    WHERE c.webhook_id = ANY (ARRAY[batch.webhook_id]);

    -- 6. Pass the head of each ordered webhook on within its run.
    new_head_count := 0;
    IF cardinality(successor_ids) > 0 THEN
        -- Were this commit lost, its deliveries would be sent again after their successors.
        IF current_setting('synchronous_commit') = 'off' THEN
            SET LOCAL synchronous_commit TO on;
        END IF;
        UPDATE webhook_lanes SET head_delivery_id = result.successor_id
        FROM unnest(webhook_ids, delivery_ids, successor_ids) WITH ORDINALITY
          AS result(webhook_id,  delivery_id,  successor_id, index)
        WHERE result.successor_id IS NOT NULL AND result.index <> ALL (dropped_indexes)
          AND webhook_lanes.webhook_id = ANY (ARRAY(
              SELECT webhook_id FROM webhook_lanes lane
              WHERE lane.webhook_id = result.webhook_id AND lane.head_delivery_id = result.delivery_id
              FOR NO KEY UPDATE SKIP LOCKED));
        GET DIAGNOSTICS new_head_count = ROW_COUNT;
    END IF;

    dropped_count := cardinality(dropped_indexes);
END $$;
