-- The three statements that every delivery passes through: publish, claim and record.
--
-- They are functions so that the server keeps their plans, even behind a pooler, and so that each
-- can carry planner settings. `queue` swings between empty and huge faster than its statistics do,
-- and a plan made for an empty table would stay. So every plan is pinned to index probes, and an
-- update's join is written `key = ANY (ARRAY[value])`, which leaves the planner no other way.
-- Each takes many rows at once, as one array for each column.

-- Stores events with their deliveries and idempotency keys. The fan-out was worked out from each
-- org's webhooks at some routing version: an org whose version has moved on gets nothing stored,
-- and is returned.
CREATE FUNCTION publish_events(
    check_orgs uuid[], check_versions bigint[], ordered_webhooks uuid[],
    e_org uuid[], e_id uuid[], e_occurred_at timestamptz[], e_deliver_at timestamptz[],
    e_target uuid[], e_is_test boolean[], e_type text[], e_resource_type text[],
    e_resource_id text[], e_trace_parent text[], e_data bytea[],
    d_org uuid[], d_id uuid[], d_webhook uuid[], d_event uuid[], d_epoch integer[],
    d_size integer[], d_deliver_at timestamptz[], d_is_test boolean[],
    k_org uuid[], k_key text[], k_fingerprint bytea[], k_event uuid[],
    k_occurred_at timestamptz[], k_delivery_count integer[]
) RETURNS uuid[] LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off
SET enable_mergejoin = off SET plan_cache_mode = force_generic_plan SET jit = off
AS $$
DECLARE
    stale uuid[];
    webhook uuid;
BEGIN
    -- An accepted event is on disk, whatever the server's default.
    IF current_setting('synchronous_commit') = 'off' THEN
        PERFORM set_config('synchronous_commit', 'on', true);
    END IF;

    stale := ARRAY(
        SELECT c.org FROM unnest(check_orgs, check_versions) AS c(org, version)
        WHERE c.version IS DISTINCT FROM (SELECT routing_version FROM orgs WHERE id = c.org));

    IF cardinality(k_key) > 0 THEN
        -- A key that another replica has just taken fails the whole call, which is then planned anew.
        INSERT INTO idempotency_keys (org_id, key, fingerprint, event_id, occurred_at, delivery_count)
        SELECT * FROM unnest(k_org, k_key, k_fingerprint, k_event, k_occurred_at, k_delivery_count) AS k(org, key)
        WHERE k.org <> ALL (stale)
        ORDER BY k.org, k.key;
    END IF;

    INSERT INTO events (org_id, id, occurred_at, deliver_at, target_webhook_id, is_test, event_type,
                        resource_type, resource_id, trace_parent, data)
    SELECT * FROM unnest(e_org, e_id, e_occurred_at, e_deliver_at, e_target, e_is_test, e_type,
                         e_resource_type, e_resource_id, e_trace_parent, e_data) AS e(org)
    WHERE e.org <> ALL (stale);

    INSERT INTO deliveries (org_id, id, webhook_id, event_id)
    SELECT * FROM unnest(d_org, d_id, d_webhook, d_event) AS d(org) WHERE d.org <> ALL (stale);

    -- The caller sorts these, against deadlocks.
    FOREACH webhook IN ARRAY ordered_webhooks LOOP
        UPDATE webhook_positions
        SET last_position = greatest(clock_timestamp(), last_position + interval '1 microsecond')
        WHERE webhook_id = webhook;
    END LOOP;

    INSERT INTO queue (org_id, delivery_id, webhook_id, event_id, epoch, size, urgent, due_at)
    SELECT d.org, d.id, d.webhook_id, d.event_id, d.epoch, d.size, d.is_test::integer,
           CASE WHEN d.is_test THEN NULL
                WHEN d.webhook_id = ANY (ordered_webhooks) THEN greatest(d.deliver_at,
                    (SELECT last_position FROM webhook_positions p WHERE p.webhook_id = d.webhook_id),
                    -- Behind what earlier commits scheduled for the same second.
                    (SELECT max(q.due_at) + interval '1 microsecond' FROM queue q
                     WHERE d.deliver_at > now() AND q.webhook_id = d.webhook_id
                       AND q.due_at >= d.deliver_at AND q.due_at < d.deliver_at + interval '1 second'))
                ELSE greatest(d.deliver_at, now())
           END
    FROM unnest(d_org, d_id, d_webhook, d_event, d_epoch, d_size, d_deliver_at, d_is_test)
        AS d(org, id, webhook_id, event_id, epoch, size, deliver_at, is_test)
    WHERE d.org <> ALL (stale);

    RETURN stale;
END $$;

-- Locks up to `room` of a webhook's due deliveries that nobody holds, longest due first.
CREATE FUNCTION lock_due_deliveries(webhook uuid, room integer)
RETURNS TABLE (delivery_id uuid, size integer) LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY
    SELECT q.delivery_id, q.size FROM queue q
    WHERE q.webhook_id = webhook AND q.due_at <= now() AND q.urgent = 0 AND q.lease_until <= now()
    ORDER BY q.due_at LIMIT room FOR UPDATE SKIP LOCKED;
END $$;

-- Locks the delivery whose turn it is at an ordered webhook, if that is due and nobody holds it.
-- The turn passes on only when the delivery has ended.
CREATE FUNCTION lock_head_delivery(webhook uuid, head uuid)
RETURNS TABLE (delivery_id uuid, size integer) LANGUAGE plpgsql AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM queue q WHERE q.delivery_id = head AND (q.due_at IS NULL) IS FALSE) THEN
        -- One publish gives its deliveries one place, and ids in its own order. Sorting them as
        -- text keeps the planner off the primary key.
        SELECT q.delivery_id INTO head FROM queue q
        WHERE q.webhook_id = webhook
          AND q.due_at = (SELECT min(due_at) FROM queue WHERE webhook_id = webhook AND due_at <= now())
        ORDER BY q.delivery_id::text COLLATE "C" LIMIT 1;
        UPDATE webhook_lanes SET head_delivery_id = head
        WHERE webhook_id = webhook AND head_delivery_id IS DISTINCT FROM head;
    END IF;
    RETURN QUERY
    SELECT q.delivery_id, q.size FROM queue q
    WHERE q.delivery_id = head AND (q.due_at <= now()) IS TRUE AND q.urgent = 0 AND q.lease_until <= now()
    FOR UPDATE SKIP LOCKED;
END $$;

-- Picks what an ordered or rate-limited webhook may be sent now. The lock on its lane makes
-- replicas take turns. Under a rate limit each delivery gets a slot, `delay` from now and at most
-- `lookahead` away.
CREATE FUNCTION admit_by_policy(
    webhook uuid, ordered boolean, rate_limit integer, room integer
) RETURNS TABLE (delivery_id uuid, size integer, delay interval) LANGUAGE plpgsql AS $$
DECLARE
    -- Longer than a sweep, so that no slot goes unused.
    lookahead interval := interval '600 milliseconds';
    -- Two percent over, so that jitter on the way does not crowd one request more into a second.
    spacing interval := coalesce(interval '1.02 seconds' / nullif(rate_limit, 0), interval '0');
    lane webhook_lanes;
    first_slot timestamptz;
    taken integer;
BEGIN
    SELECT * INTO lane FROM webhook_lanes WHERE webhook_id = webhook FOR NO KEY UPDATE SKIP LOCKED;
    IF NOT FOUND THEN
        RETURN;
    END IF;
    first_slot := greatest(clock_timestamp(), CASE WHEN rate_limit > 0 THEN lane.next_slot_at END);
    IF first_slot > clock_timestamp() + lookahead THEN
        RETURN;
    END IF;

    IF ordered THEN
        RETURN QUERY SELECT h.*, first_slot - clock_timestamp()
        FROM lock_head_delivery(webhook, lane.head_delivery_id) h;
    ELSE
        room := least(room, 1 + floor(extract(epoch FROM clock_timestamp() + lookahead - first_slot)
                                      * rate_limit / 1.02));
        RETURN QUERY SELECT d.id, d.bytes, first_slot + spacing * (d.n - 1) - clock_timestamp()
        FROM lock_due_deliveries(webhook, room) WITH ORDINALITY AS d(id, bytes, n);
    END IF;

    GET DIAGNOSTICS taken = ROW_COUNT;
    IF rate_limit > 0 AND taken > 0 THEN
        UPDATE webhook_lanes SET next_slot_at = first_slot + spacing * taken WHERE webhook_id = webhook;
    END IF;
END $$;

-- Leases deliveries. Each ask is for one webhook: the deliveries `named[first:last]`, `room` more of
-- whatever is due, and `urgent_room` tests and manual retries. It stops once `max_bytes` of data
-- are taken. An event's columns come with only the first of its deliveries.
CREATE FUNCTION claim_deliveries(
    new_lease bigint, lease_ms bigint, max_bytes bigint, pulling boolean, named uuid[],
    a_webhook uuid[], a_first integer[], a_last integer[], a_room integer[], a_urgent_room integer[]
) RETURNS TABLE (
    delivery_id uuid, org_id uuid, webhook_id uuid, event_id uuid, attempt_count integer,
    step integer, urgent boolean, scheduled boolean, succeeded boolean,
    void boolean, revision bigint, delay_s double precision, lag_s double precision,
    is_test boolean, event_type text, occurred_at timestamptz, trace_parent text, data bytea
) LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off
SET enable_mergejoin = off SET plan_cache_mode = force_generic_plan SET jit = off
AS $$
#variable_conflict use_column
BEGIN
    -- A lease lost in a crash costs at most a duplicate of a request that was in flight.
    PERFORM set_config('synchronous_commit', 'off', true);

    RETURN QUERY
    WITH picked AS (
        SELECT pick.delivery_id, pick.delay, w.epoch, w.revision,
               sum(pick.size) OVER (ROWS UNBOUNDED PRECEDING) - pick.size AS bytes_before
        FROM unnest(a_webhook, a_first, a_last, a_room, a_urgent_room)
            AS ask(webhook, first, last, room, urgent_room)
        CROSS JOIN LATERAL (
            SELECT epoch, revision, ordered, rate_limit, ordered OR rate_limit > 0 AS policed
            FROM webhooks WHERE id = ask.webhook AND (url IS NULL) = pulling LIMIT 1
        ) w
        CROSS JOIN LATERAL (
            SELECT *, NULL::interval AS delay FROM (
                SELECT delivery_id, size FROM queue
                WHERE ask.urgent_room > 0 AND webhook_id = ask.webhook AND urgent > 0
                  AND lease_until <= now()
                LIMIT ask.urgent_room FOR UPDATE SKIP LOCKED
            ) urgent_ones
            UNION ALL
            -- `IS TRUE` keeps these two conditions from choosing the index.
            SELECT *, NULL FROM (
                SELECT delivery_id, size FROM queue
                WHERE NOT w.policed AND ask.last >= ask.first
                  AND delivery_id = ANY (named[ask.first:ask.last])
                  AND (webhook_id = ask.webhook AND due_at <= now()) IS TRUE
                  AND urgent = 0 AND lease_until <= now()
                FOR UPDATE SKIP LOCKED
            ) named_ones
            UNION ALL
            SELECT *, NULL FROM lock_due_deliveries(ask.webhook, ask.room)
            WHERE NOT w.policed AND ask.room > 0
            UNION ALL
            SELECT * FROM admit_by_policy(
                ask.webhook, w.ordered, w.rate_limit, ask.room + ask.last - ask.first + 1)
            WHERE w.policed AND ask.room + ask.last >= ask.first
        ) pick
    ), leased AS (
        UPDATE queue q
        SET lease = new_lease, lease_until = now() + lease_ms * interval '1 millisecond'
        FROM picked p
        WHERE q.delivery_id = ANY (ARRAY[p.delivery_id]) AND p.bytes_before < max_bytes
        RETURNING q.*, q.epoch < p.epoch AS void, p.revision, p.delay
    )
    SELECT l.delivery_id, l.org_id, l.webhook_id, l.event_id, l.attempt_count, l.step, l.urgent > 0,
           l.due_at IS NOT NULL, l.succeeded, l.void, l.revision, date_part('epoch', l.delay),
           date_part('epoch', now() - l.due_at),
           e.is_test, e.event_type COLLATE "default", e.occurred_at, e.trace_parent, e.data
    FROM (SELECT *, lag(event_id) OVER (ORDER BY event_id) AS previous_event FROM leased) l
    LEFT JOIN LATERAL (
        SELECT is_test, event_type, occurred_at, trace_parent, data FROM events
        WHERE l.previous_event IS DISTINCT FROM l.event_id AND org_id = l.org_id AND id = l.event_id
        LIMIT 1
    ) e ON true;
END $$;

-- Records attempts and moves their deliveries on: to an `ending`, to a retry in `retry_ms`, or,
-- with neither, back to their schedule. A result counts only if nobody else has taken its delivery
-- since; the number of those that came too late is returned. So a repeated call changes nothing.
CREATE FUNCTION record_attempts(
    r_delivery uuid[], r_lease bigint[], r_number integer[], r_urgent boolean[], r_ending text[],
    r_retry_ms bigint[], r_org uuid[], r_webhook uuid[], r_event uuid[], r_id uuid[],
    r_at timestamptz[], r_status text[], r_succeeded boolean[], r_pulled boolean[],
    r_response_status integer[], r_response_ms integer[], r_error_kind text[], r_error text[],
    r_body text[], r_tells_health boolean[]
) RETURNS integer LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off
SET enable_mergejoin = off SET plan_cache_mode = force_generic_plan SET jit = off
AS $$
DECLARE
    this_hour timestamptz := date_trunc('hour', now(), 'UTC');
    moved bigint[];
    late bigint[] := '{}';
BEGIN
    -- A missing lease was lost in a crash, or released unsent: the attempt's number then decides.
    WITH ended AS (
        DELETE FROM queue q
        USING unnest(r_delivery, r_lease, r_number, r_urgent, r_ending) WITH ORDINALITY
            AS r(delivery, lease, number, urgent, ending, n)
        WHERE q.delivery_id = ANY (ARRAY[r.delivery])
          AND q.attempt_count + 1 = r.number AND coalesce(q.lease, r.lease) = r.lease
          AND r.ending IS NOT NULL AND (q.urgent <= r.urgent::integer OR r.ending = 'cancelled')
        RETURNING r.n
    )
    SELECT coalesce(array_agg(n), '{}') INTO moved FROM ended;

    IF cardinality(moved) < cardinality(r_delivery) THEN
        WITH continued AS (
            UPDATE queue q
            SET lease = NULL, lease_until = '-infinity', attempt_count = r.number,
                urgent = greatest(q.urgent - r.urgent::integer, 0),
                step = q.step + (r.retry_ms IS NOT NULL)::integer,
                succeeded = q.succeeded OR r.ending IS NOT DISTINCT FROM 'succeeded',
                due_at = CASE WHEN r.ending IS NULL
                              THEN coalesce(now() + r.retry_ms * interval '1 millisecond', q.due_at) END
            FROM unnest(r_delivery, r_lease, r_number, r_urgent, r_ending, r_retry_ms) WITH ORDINALITY
                AS r(delivery, lease, number, urgent, ending, retry_ms, n)
            WHERE q.delivery_id = ANY (ARRAY[r.delivery])
              AND q.attempt_count + 1 = r.number AND coalesce(q.lease, r.lease) = r.lease
            RETURNING r.n
        )
        SELECT ARRAY(SELECT generate_series(1, cardinality(r_delivery)::bigint)
                     EXCEPT SELECT unnest(moved) EXCEPT SELECT n FROM continued)
        INTO late;
    END IF;

    UPDATE deliveries d SET ended_as = nullif(r.ending, 'succeeded')
    FROM unnest(r_org, r_delivery, r_number, r_ending) WITH ORDINALITY AS r(org, delivery, number, ending, n)
    WHERE r.ending IS NOT NULL AND (r.ending <> 'succeeded' OR r.number > 1) AND r.n <> ALL (late)
      AND d.ctid = (SELECT ctid FROM deliveries WHERE org_id = r.org AND id = r.delivery)
      AND d.ended_as IS DISTINCT FROM nullif(r.ending, 'succeeded');

    INSERT INTO attempts (org_id, id, webhook_id, event_id, delivery_id, attempted_at, number, status,
                          succeeded, pulled, response_status, response_time_ms, error_kind, error,
                          response_body)
    SELECT org, id, webhook, event, delivery, at, number, status, succeeded, pulled, code, ms, kind,
           error, body
    FROM unnest(r_org, r_id, r_webhook, r_event, r_delivery, r_at, r_number, r_status, r_succeeded,
                r_pulled, r_response_status, r_response_ms, r_error_kind, r_error, r_body)
        WITH ORDINALITY AS r(org, id, webhook, event, delivery, at, number, status, succeeded,
                             pulled, code, ms, kind, error, body, n)
    WHERE n <> ALL (late);

    -- In the order of the webhooks' ids, against deadlocks.
    UPDATE webhook_counters c
    SET attempt_count = c.attempt_count + t.attempts,
        delivered_count = c.delivered_count + t.responses,
        succeeded_count = c.succeeded_count + t.successes,
        last_status = t.last_status,
        last_success_at = greatest(c.last_success_at, t.last_success_at),
        last_failure_at = greatest(c.last_failure_at, t.last_failure_at),
        consecutive_failures = t.streak + CASE WHEN t.successes = 0 THEN c.consecutive_failures ELSE 0 END,
        failing_since = least(t.failing_since, CASE WHEN t.successes = 0 THEN c.failing_since END),
        failing_until = greatest(t.failing_until, CASE WHEN t.successes = 0 THEN c.failing_until END),
        hour = greatest(c.hour, this_hour),
        hour_succeeded = t.successes + CASE WHEN c.hour >= this_hour THEN c.hour_succeeded ELSE 0 END,
        hour_failed = t.failures + CASE WHEN c.hour >= this_hour THEN c.hour_failed ELSE 0 END,
        hour_responses = t.responses + CASE WHEN c.hour >= this_hour THEN c.hour_responses ELSE 0 END,
        hour_response_ms = t.response_ms + CASE WHEN c.hour >= this_hour THEN c.hour_response_ms ELSE 0 END
    FROM (
        SELECT webhook, count(*) AS attempts,
               count(*) FILTER (WHERE status = 'delivered') AS responses,
               coalesce(sum(ms) FILTER (WHERE status = 'delivered'), 0) AS response_ms,
               count(*) FILTER (WHERE succeeded) AS successes,
               count(*) FILTER (WHERE failed) AS failures,
               max(status) FILTER (WHERE n = last_n) AS last_status,
               max(at) FILTER (WHERE succeeded) AS last_success_at,
               max(at) FILTER (WHERE failed) AS last_failure_at,
               count(*) FILTER (WHERE failed AND n > last_success_n) AS streak,
               min(at) FILTER (WHERE failed AND n > last_success_n AND tells_health) AS failing_since,
               max(at) FILTER (WHERE failed AND n > last_success_n AND tells_health) AS failing_until
        FROM (
            SELECT r.*, NOT succeeded AND status <> 'skipped' AS failed, max(n) OVER lane AS last_n,
                   coalesce(max(n) FILTER (WHERE succeeded) OVER lane, 0) AS last_success_n
            FROM unnest(r_webhook, r_at, r_status, r_succeeded, r_response_ms, r_tells_health)
                WITH ORDINALITY AS r(webhook, at, status, succeeded, ms, tells_health, n)
            WHERE n <> ALL (late)
            WINDOW lane AS (PARTITION BY webhook)
        ) results
        GROUP BY webhook ORDER BY webhook
    ) t
    WHERE c.webhook_id = ANY (ARRAY[t.webhook]);

    RETURN cardinality(late);
END $$;
