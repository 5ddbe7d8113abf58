-- Finds the given leases whose token is still on the delivery. An expired lease counts as held
-- until somebody else claims the delivery.
--
-- Locks: none.
SELECT q.delivery_id, q.org_id, q.webhook_id, q.event_id, q.attempt_count, q.step, q.succeeded,
       q.urgent > 0 AS urgent,
       q.due_at IS NOT NULL AS scheduled,
       q.lease AS lease_token,
       date_part('epoch', now() - q.lease_until) + :lease_seconds AS held_seconds,
       (SELECT starts_with(event_type, :notice_prefix) FROM events
        WHERE org_id = :org_id AND id = q.event_id) AS is_notice
FROM (
    SELECT DISTINCT delivery_id, lease_token
    FROM unnest(:delivery_ids, :lease_tokens)
       AS pairs(delivery_id,   lease_token)
) given,
-- LIMIT 1 keeps this a look-up by primary key.
LATERAL (SELECT * FROM queue WHERE delivery_id = given.delivery_id LIMIT 1) q
WHERE q.org_id = :org_id AND q.webhook_id = :webhook_id AND q.lease = given.lease_token
