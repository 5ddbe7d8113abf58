-- Returns a recovery's next events, each with its delivery to the webhook if it has one.
--
-- Locks: none.
SELECT e.id, e.event_type, e.occurred_at, e.is_test, e.target_webhook_id,
       coalesce(e.channels, ARRAY[]::text[]) AS channels,
       e.expunged IS TRUE OR e.cancelled_at IS NOT NULL AS is_withdrawn,
       CASE WHEN d.id IS NULL AND length(e.data) <= :max_data_bytes THEN e.data END AS data,
       d.id AS delivery_id,
       -- One that disabling has cancelled may not have left the queue yet.
       d.ended_as IS NOT NULL OR queued.is_cancelled IS TRUE AS unsuccessful,
       queued.awaits_retry IS TRUE AS awaits_retry
FROM events e
LEFT JOIN LATERAL (
    SELECT id, ended_as FROM deliveries
    -- IS TRUE keeps the planner off the index on `webhook_id`.
    WHERE event_id = e.id AND (webhook_id = :webhook_id) IS TRUE LIMIT 1
) d ON true
LEFT JOIN LATERAL (
    SELECT attempt_count > 0 AND due_at > now() AS awaits_retry,
           NOT succeeded AND (SELECT {is_cancelled} FROM webhooks w WHERE id = :webhook_id)
               AS is_cancelled
    FROM queue q WHERE delivery_id = d.id LIMIT 1
) queued ON true
WHERE e.org_id = :org_id AND e.id > :after_event_id AND e.id < :before_event_id
ORDER BY e.id {direction} LIMIT :limit
