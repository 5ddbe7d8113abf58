-- Returns a recovery's next events, each with its delivery to the webhook if it has one.
--
-- Locks: none.
SELECT e.id, e.event_type, e.occurred_at, e.is_test, e.target_webhook_id,
       coalesce(e.channels, ARRAY[]::text[]) AS channels,
       e.expunged IS TRUE OR e.cancelled_at IS NOT NULL AS is_withdrawn,
       d.id AS delivery_id,
       d.ended_as IS NOT NULL AS unsuccessful,
       (SELECT attempt_count > 0 AND due_at > now() FROM queue WHERE delivery_id = d.id) IS TRUE
           AS awaits_retry
FROM events e
LEFT JOIN LATERAL (
    SELECT id, ended_as FROM deliveries
    -- IS TRUE keeps the planner off the index on `webhook_id`.
    WHERE event_id = e.id AND (webhook_id = :webhook_id) IS TRUE LIMIT 1
) d ON true
WHERE e.org_id = :org_id AND e.id > :after_event_id AND e.id < :before_event_id
ORDER BY e.id LIMIT :limit
