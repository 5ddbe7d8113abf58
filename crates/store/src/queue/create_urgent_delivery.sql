-- Creates a delivery, and queues it for one urgent attempt with no retry schedule.
--
-- Locks: only the new rows. The caller has locked the event first.
WITH given AS (
    SELECT length(e.data) AS size, w.epoch FROM events e, webhooks w
    WHERE e.org_id = :org_id AND e.id = :event_id AND w.org_id = :org_id AND w.id = :webhook_id
), created AS (
    INSERT INTO deliveries (org_id, id, webhook_id, event_id)
    SELECT :org_id, :delivery_id, :webhook_id, :event_id FROM given
)
INSERT INTO queue (delivery_id, org_id, webhook_id, event_id, epoch, size, urgent)
SELECT :delivery_id, :org_id, :webhook_id, :event_id, epoch, size, 1 AS urgent FROM given
RETURNING delivery_id
