-- Creates those of the given deliveries that do not exist. They are created as cancelled, so that
-- requeue_deliveries.sql treats them like the ones that exist.
--
-- Locks: each delivery's row of `events`, in the order given, which is by id. That holds off
-- retention and manual retries until the caller commits.
INSERT INTO deliveries (org_id, id, webhook_id, event_id, ended_as)
SELECT :org_id, given.delivery_id AS id, :webhook_id, e.id AS event_id, 'cancelled' AS ended_as
FROM unnest(:event_ids, :delivery_ids)
   AS given(event_id,   delivery_id),
LATERAL (SELECT id FROM events WHERE org_id = :org_id AND id = given.event_id FOR NO KEY UPDATE) e
ON CONFLICT DO NOTHING
