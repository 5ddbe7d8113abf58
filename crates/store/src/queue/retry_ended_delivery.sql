-- Puts a delivery that has ended back in the queue, for one urgent attempt and with no due time.
--
-- Locks: only the new row. The caller has locked the delivery's event first.
INSERT INTO queue (delivery_id, org_id, webhook_id, event_id, epoch, attempt_count,
                   size, urgent, succeeded)
SELECT d.id AS delivery_id, d.org_id, d.webhook_id, d.event_id, w.epoch, d.attempt_count,
       length(e.data) AS size, 1 AS urgent, d.ended_as IS NULL AS succeeded
FROM delivery_states d
JOIN webhooks w ON w.id = d.webhook_id
JOIN events e ON e.org_id = d.org_id AND e.id = d.event_id
WHERE d.org_id = :org_id AND d.id = :delivery_id
