-- Queues again those of the given deliveries that ended without success and are not in the queue.
-- Each starts the retry schedule afresh, and its attempts go on from the last number.
--
-- Locks: their rows of `deliveries`. The caller has locked their events first.
WITH reopened AS (
    UPDATE deliveries d SET ended_as = NULL
    WHERE org_id = :org_id AND id = ANY (:delivery_ids) AND ended_as IS NOT NULL
      AND (SELECT true FROM queue WHERE delivery_id = d.id) IS NULL
    RETURNING *
)
INSERT INTO queue (delivery_id, org_id, webhook_id, event_id, epoch, size, due_at, attempt_count)
SELECT d.id AS delivery_id, d.org_id, d.webhook_id, d.event_id, :epoch, length(e.data) AS size,
       -- A microsecond apart, so that they fall due in the order given. Never before now(), or the
       -- sweep could miss them.
       greatest(
           e.deliver_at,
           now() + (array_position(:delivery_ids, d.id) - 1) * interval '1 microsecond'
       ) AS due_at,
       (SELECT coalesce(max(number), 0) FROM attempts WHERE delivery_id = d.id) AS attempt_count
FROM reopened d,
LATERAL (SELECT data, deliver_at FROM events WHERE org_id = :org_id AND id = d.event_id LIMIT 1) e
