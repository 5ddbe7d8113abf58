-- Fills a migrated database for `scale.rs`. The words in braces are replaced: the number of orgs, the
-- large org's events, and its id. That org has four pull webhooks already.

-- A UUIDv7 of a time; `serial` tells apart those of one millisecond.
CREATE FUNCTION pg_temp.id(at timestamptz, serial bigint) RETURNS uuid LANGUAGE sql STABLE
RETURN encode(int8send(((date_part('epoch', at) * 1000)::bigint << 16) | (7 << 12))
              || int8send((1::bigint << 63) | serial), 'hex')::uuid;

-- The large org: a month of events, each delivered to its four webhooks. One in a hundred failed.
CREATE TEMP TABLE sent AS
SELECT n, at, pg_temp.id(at, 0) AS event_id
FROM generate_series(1, {events}) n,
     LATERAL (SELECT now() - interval '30 days' * (1 - n / ({events}.0 + 1)) AS at) _;
CREATE TEMP VIEW delivered AS
SELECT sent.*, w.*, overlay(event_id::text PLACING place::text FROM 36)::uuid AS id
FROM sent, LATERAL (
    SELECT * FROM unnest((SELECT array_agg(id) FROM webhooks)) WITH ORDINALITY _(webhook_id, place)
    WHERE n > 0
) w;
INSERT INTO events (org_id, id, occurred_at, is_test, event_type, data)
SELECT '{org}', event_id, at, false, 'Vendor.Created', '{}' FROM sent;
INSERT INTO deliveries (org_id, id, webhook_id, event_id, ended_as)
SELECT '{org}', id, webhook_id, event_id, CASE WHEN n % 100 = 0 THEN 'exhausted' END FROM delivered;
INSERT INTO attempts (org_id, id, webhook_id, event_id, delivery_id, attempted_at, number,
                      response_status, response_time_ms, succeeded, pulled, status)
SELECT '{org}', id, webhook_id, event_id, id, at, 1, CASE WHEN n % 100 = 0 THEN 500 ELSE 200 END, 20,
       n % 100 <> 0, false, 'delivered'
FROM delivered;
UPDATE webhook_counters
SET attempt_count = {events}, delivered_count = {events}, succeeded_count = {events} * 0.99;

-- The other orgs, of which every second has a webhook with open deliveries. Nothing is ever sent:
-- one webhook in ten is pulled and has 100 that are due, and the rest are failing, with a retry
-- tomorrow. The first two have 20,000 each, to be cancelled and erased.
CREATE TEMP TABLE others AS
SELECT n, pg_temp.id(now(), n) AS id, n % 20 = 2 OR n = 4 AS is_pulled FROM generate_series(1, {orgs}) n;
INSERT INTO orgs (id, name, external_id) SELECT id, 'Org ' || n, n FROM others;
INSERT INTO audit_log (id, org_id, actor, via, action, resource_type, resource_id)
SELECT pg_temp.id(now() - interval '1 second' * age, n), id, 'operator', 'api', 'org.created', 'org', n
FROM others, generate_series(1, 5) age;
INSERT INTO webhooks (id, org_id, url, events, secret)
SELECT id, id, CASE WHEN NOT is_pulled THEN 'https://receiver.test/' END, '{*}', ''
FROM others WHERE n % 2 = 0;
UPDATE webhook_counters SET failing_since = now() - interval '5 minutes', failing_until = now()
WHERE webhook_id IN (SELECT id FROM others WHERE NOT is_pulled);

CREATE TEMP TABLE open AS
SELECT id AS org_id, pg_temp.id(now() - interval '1 hour', n * 100000::bigint + serial) AS id, is_pulled
FROM others,
     generate_series(1, CASE WHEN n IN (2, 4) THEN 20000 WHEN is_pulled THEN 100 ELSE 1 END) serial
WHERE n % 2 = 0;
INSERT INTO events (org_id, id, occurred_at, is_test, event_type, data)
SELECT org_id, id, now(), false, 'Vendor.Created', '{}' FROM open;
INSERT INTO deliveries (org_id, id, webhook_id, event_id) SELECT org_id, id, org_id, id FROM open;
INSERT INTO queue (delivery_id, org_id, webhook_id, event_id, epoch, size, step, due_at)
SELECT id, org_id, org_id, id, 0, 2, (NOT is_pulled)::integer,
       CASE WHEN is_pulled THEN now() ELSE now() + interval '1 day' END
FROM open ORDER BY random();
