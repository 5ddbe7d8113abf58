-- One row at each step, so that the read can stop at a size, and follows the index whatever the
-- statistics say: this table goes from empty to millions of rows between two analyses.
WITH RECURSIVE page AS (
    SELECT :after::bigint AS id, NULL::uuid AS relay_key, NULL::text AS org, NULL::text AS event,
           0 AS row_count, 0::bigint AS bytes
    UNION ALL
    SELECT next.id, next.relay_key, next.org,
           CASE WHEN octet_length(built.event) <= :max_event_bytes THEN built.event END,
           page.row_count + 1, page.bytes + octet_length(built.event)
    FROM page,
    LATERAL (
        SELECT * FROM webhook_outbox
        WHERE id > page.id AND refusal IS NULL AND org <> ALL (:skipped_orgs)
        ORDER BY id LIMIT 1
    ) next,
    LATERAL (
        SELECT json_build_object(
            'org', next.org,
            'event_type', next.event_type,
            'data', next.data,
            -- Two rows with one key of the user's must make equal events, or the second is refused.
            'occurred_at', coalesce(
                next.occurred_at, CASE WHEN next.idempotency_key IS NULL THEN next.created_at END),
            'resource_type', next.resource_type,
            'resource_id', next.resource_id,
            'webhook_id', next.webhook_id,
            'deliver_at', next.deliver_at,
            -- Begins with the id, so that new keys lie together in Cablegram's index.
            'idempotency_key', coalesce(
                next.idempotency_key,
                concat('outbox-', lpad(next.id::text, 19, '0'), '-', next.relay_key)),
            'external_id', next.external_id,
            'channels', next.channels
        )::text AS event
        -- Builds it once, not at each use.
        OFFSET 0
    ) built
    WHERE page.row_count < :max_rows AND page.bytes < :max_bytes
)
SELECT id, relay_key, org, event, row_count >= :max_rows OR bytes >= :max_bytes AS ends_full_page
FROM page WHERE row_count > 0 ORDER BY id
