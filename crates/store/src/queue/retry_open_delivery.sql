-- Adds an urgent attempt to a delivery that is still in the queue. If disabling its webhook has
-- cancelled it, it gets this attempt and loses its retry schedule.
--
-- Locks: the delivery's row of `queue`. The caller has locked its event first.
UPDATE queue q
SET urgent = q.urgent + 1,
    epoch = webhook.epoch,
    due_at = CASE WHEN q.epoch = webhook.epoch
                    OR webhook.resumed_at
                       < (SELECT deliver_at FROM events WHERE org_id = :org_id AND id = q.event_id)
                  THEN q.due_at END
FROM (
    SELECT epoch, resumed_at FROM webhooks
    WHERE id = (SELECT webhook_id FROM deliveries WHERE org_id = :org_id AND id = :delivery_id)
) webhook
WHERE q.delivery_id = :delivery_id
