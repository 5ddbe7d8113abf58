-- Stores events with their deliveries and idempotency keys, and queues the deliveries.
--
-- The caller worked out the fan-out from a cached copy of each org's webhooks. If an org's routing
-- version has changed since, nothing is stored for that org. Nor if one of its idempotency keys is
-- stored already, so the caller need not look them up first.
--
-- Locks, in order: the new idempotency keys, by org and key; the new external ids likewise; then rows
-- of `webhook_positions`, by webhook id.
CREATE FUNCTION publish_events(
    -- Null leaves the server's setting.
    lock_timeout_ms          integer,
    -- One element for each org whose routing version must be checked.
    routing_org_ids          uuid[],
    routing_versions         bigint[],
    -- If one of these is skipped, nothing is stored for any: a batch across orgs is atomic.
    linked_org_ids           uuid[],
    -- The ordered webhooks that get a delivery, sorted.
    ordered_webhook_ids      uuid[],
    -- One element for each event. In these and the arrays below, nulls at the end may be left out.
    event_org_ids            uuid[],
    event_ids                uuid[],
    event_occurred_ats       timestamptz[],
    event_deliver_ats        timestamptz[],
    event_target_webhook_ids uuid[],
    event_test_flags         boolean[],
    event_types              text[],
    event_resource_types     text[],
    event_resource_ids       text[],
    event_trace_parents      text[],
    event_payloads           bytea[],
    -- An event's channels have commas between them.
    event_external_ids       text[],
    event_channels           text[],
    -- One element for each delivery.
    delivery_org_ids         uuid[],
    delivery_ids             uuid[],
    delivery_webhook_ids     uuid[],
    delivery_event_ids       uuid[],
    delivery_epochs          integer[],
    delivery_sizes           integer[],
    delivery_deliver_ats     timestamptz[],
    delivery_test_flags      boolean[],
    -- One element for each event that has an idempotency key.
    key_org_ids              uuid[],
    key_texts                text[],
    key_fingerprints         bytea[],
    key_event_ids            uuid[],
    key_occurred_ats         timestamptz[],
    key_delivery_counts      integer[],
    -- Null for 24 hours.
    key_lifetimes_seconds    integer[],
    -- The orgs whose routing has changed, and all for which nothing was stored.
    OUT stale_org_ids        uuid[],
    OUT skipped_org_ids      uuid[]
) LANGUAGE plpgsql
-- Pins the plans to index look-ups: see sql/functions.rs.
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off
SET enable_mergejoin = off SET plan_cache_mode = force_generic_plan SET jit = off
AS $$
DECLARE
    ordered_webhook_id uuid;
BEGIN
    -- An accepted event must be on disk, whatever the server's default.
    IF current_setting('synchronous_commit') = 'off' THEN
        PERFORM set_config('synchronous_commit', 'on', true);
    END IF;

    IF lock_timeout_ms IS NOT NULL THEN
        PERFORM set_config('lock_timeout', lock_timeout_ms::text, true);
    END IF;

    stale_org_ids := ARRAY(
        SELECT cached.org_id
        FROM unnest(routing_org_ids, routing_versions)
          AS cached(org_id,          version)
        WHERE cached.version
              IS DISTINCT FROM (SELECT routing_version FROM orgs WHERE id = cached.org_id));
    skipped_org_ids := stale_org_ids;
    IF cardinality(key_texts) > 0 THEN
        skipped_org_ids := skipped_org_ids || ARRAY(
            SELECT DISTINCT given.org_id
            FROM unnest(key_org_ids, key_texts)
               AS given(org_id,      key)
            WHERE (SELECT true FROM idempotency_keys WHERE org_id = given.org_id AND key = given.key));
    END IF;
    IF skipped_org_ids && linked_org_ids THEN
        skipped_org_ids := skipped_org_ids || linked_org_ids;
    END IF;

    -- A key that another replica has just stored fails the whole call, and the caller tries again.
    IF cardinality(key_texts) > 0 THEN
        INSERT INTO idempotency_keys
              (org_id, key, fingerprint, event_id, occurred_at, delivery_count, expires_at)
        SELECT org_id, key, fingerprint, event_id, occurred_at, delivery_count,
               now() + coalesce(lifetime_seconds, 86400) * interval '1 second' AS expires_at
        FROM unnest(key_org_ids, key_texts, key_fingerprints, key_event_ids, key_occurred_ats,
                    key_delivery_counts, key_lifetimes_seconds)
           AS given(org_id,      key,       fingerprint,      event_id,      occurred_at,
                    delivery_count,      lifetime_seconds)
        WHERE org_id <> ALL (skipped_org_ids)
        ORDER BY org_id, key;
    END IF;

    -- So does an external id.
    IF cardinality(event_external_ids) > 0 THEN
        INSERT INTO event_external_ids
              (org_id, event_id, external_id)
        SELECT org_id, event_id, external_id
        FROM unnest(event_org_ids, event_ids, event_external_ids)
           AS given(org_id,        event_id,  external_id)
        WHERE external_id IS NOT NULL AND org_id <> ALL (skipped_org_ids)
        ORDER BY org_id, external_id;
    END IF;

    INSERT INTO events
          (org_id, id, occurred_at, deliver_at, target_webhook_id, is_test, event_type,
           resource_type, resource_id, trace_parent, data, external_id, channels)
    SELECT org_id, id, occurred_at, deliver_at, target_webhook_id, is_test, event_type,
           resource_type, resource_id, trace_parent, data, external_id,
           string_to_array(channels, ',')
    FROM unnest(event_org_ids, event_ids, event_occurred_ats, event_deliver_ats,
                event_target_webhook_ids, event_test_flags, event_types,
                event_resource_types, event_resource_ids, event_trace_parents, event_payloads,
                event_external_ids, event_channels)
       AS given(org_id,        id,        occurred_at,        deliver_at,
                target_webhook_id,        is_test,          event_type,
                resource_type,        resource_id,        trace_parent,        data,
                external_id,        channels)
    WHERE org_id <> ALL (skipped_org_ids);

    INSERT INTO deliveries
          (org_id, id, webhook_id, event_id)
    SELECT org_id, id, webhook_id, event_id
    FROM unnest(delivery_org_ids, delivery_ids, delivery_webhook_ids, delivery_event_ids)
       AS given(org_id,           id,           webhook_id,           event_id)
    WHERE org_id <> ALL (skipped_org_ids);

    -- An ordered webhook is sent its deliveries by due time. Each publish takes a later one than the
    -- last, and holds this row's lock until it commits, so due times follow commit order.
    FOREACH ordered_webhook_id IN ARRAY ordered_webhook_ids LOOP
        UPDATE webhook_positions
        SET last_position = greatest(clock_timestamp(), last_position + interval '1 microsecond')
        WHERE webhook_id = ordered_webhook_id;
    END LOOP;

    INSERT INTO queue
          (org_id, delivery_id, webhook_id, event_id, epoch, size, urgent, due_at)
    SELECT org_id, delivery_id, webhook_id, event_id, epoch, size, is_test::integer AS urgent,
           CASE
               -- A test is one urgent attempt, with no retry schedule.
               WHEN is_test THEN NULL
               WHEN webhook_id = ANY (ordered_webhook_ids) THEN greatest(
                   deliver_at,
                   (SELECT last_position FROM webhook_positions p
                    WHERE p.webhook_id = given.webhook_id),
                   -- After whatever earlier commits scheduled for the same second.
                   (SELECT max(q.due_at) + interval '1 microsecond' FROM queue q
                    WHERE given.deliver_at > now() AND q.webhook_id = given.webhook_id
                      AND q.due_at >= given.deliver_at
                      AND q.due_at < given.deliver_at + interval '1 second'))
               ELSE greatest(deliver_at, now())
           END AS due_at
    FROM unnest(delivery_org_ids, delivery_ids, delivery_webhook_ids, delivery_event_ids,
                delivery_epochs, delivery_sizes, delivery_deliver_ats, delivery_test_flags)
       AS given(org_id,           delivery_id,  webhook_id,           event_id,
                epoch,           size,           deliver_at,           is_test)
    WHERE org_id <> ALL (skipped_org_ids);
END $$;
