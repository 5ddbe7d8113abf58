-- Generates a month of history for every webhook in the database, all of one org. Each event went
-- to all of them, with one attempt each, and one event in `failing_one_in` was refused.
-- There is a function for each table, so that they can be filled in parallel.

CREATE SCHEMA seed;

-- A UUIDv7 of the time `ms`; `serial` tells apart those of one event.
CREATE FUNCTION seed.id(ms bigint, serial bigint) RETURNS uuid LANGUAGE sql IMMUTABLE
RETURN encode(int8send((ms << 16) | (7 << 12)) || int8send((1::bigint << 63) | serial), 'hex')::uuid;

CREATE TABLE seed.webhooks AS
SELECT org_id, id AS webhook_id, row_number() OVER (ORDER BY id) AS place FROM webhooks;
ANALYZE seed.webhooks;

CREATE TABLE seed.month AS
SELECT (extract(epoch FROM now() - interval '721 hours') * 1000)::bigint AS start_ms,
       720 * 3600000::bigint AS length_ms;
ANALYZE seed.month;

CREATE FUNCTION seed.moments(events bigint) RETURNS TABLE (n bigint, ms bigint) LANGUAGE sql STABLE AS $$
    SELECT n, start_ms + n * (length_ms / events) FROM seed.month, generate_series(1, events) n
$$;

CREATE FUNCTION seed.events(events bigint) RETURNS void LANGUAGE sql AS $$
    INSERT INTO events (org_id, id, occurred_at, is_test, event_type, data)
    SELECT (SELECT org_id FROM seed.webhooks LIMIT 1), seed.id(ms, 0), to_timestamp(ms / 1000), false,
           CASE WHEN n % 10 = 0 THEN 'Order.Shipped' ELSE 'Order.Created' END, '{"order":1}'
    FROM seed.moments(events)
$$;

CREATE FUNCTION seed.deliveries(events bigint, failing_one_in bigint) RETURNS void LANGUAGE sql AS $$
    INSERT INTO deliveries (org_id, id, webhook_id, event_id, ended_as)
    SELECT org_id, seed.id(ms, place), webhook_id, seed.id(ms, 0),
           CASE WHEN n % failing_one_in = 0 THEN 'exhausted' END
    FROM seed.moments(events), seed.webhooks
$$;

CREATE FUNCTION seed.attempts(events bigint, failing_one_in bigint) RETURNS void LANGUAGE sql AS $$
    INSERT INTO attempts (org_id, id, webhook_id, event_id, delivery_id, attempted_at, number,
                          response_status, response_time_ms, succeeded, pulled, status)
    SELECT org_id, seed.id(ms + 1, place), webhook_id, seed.id(ms, 0), seed.id(ms, place),
           to_timestamp(ms / 1000), 1, CASE WHEN n % failing_one_in = 0 THEN 500 ELSE 200 END, 20,
           n % failing_one_in <> 0, false, 'delivered'
    FROM seed.moments(events), seed.webhooks;

    UPDATE webhook_counters
    SET attempt_count = events, delivered_count = events, succeeded_count = events - events / failing_one_in,
        last_status = 'delivered';
$$;

-- Four events about each order, a quarter of the month apart. The oldest event is the only dispute.
CREATE FUNCTION seed.resources(org uuid, events bigint) RETURNS void LANGUAGE sql AS $$
    INSERT INTO events (org_id, id, occurred_at, is_test, event_type, resource_type, resource_id, data)
    SELECT org, seed.id(ms, 0), to_timestamp(ms / 1000), false,
           CASE WHEN n = 1 THEN 'Dispute.Opened' WHEN n % 10 = 0 THEN 'Order.Shipped' ELSE 'Order.Created' END,
           CASE WHEN n = 1 THEN 'dispute' ELSE 'order' END, n % (events / 4), '{"order":1}'
    FROM seed.moments(events)
$$;
