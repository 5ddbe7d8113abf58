-- Marks the open deliveries of an event that is cancelled or erased, and leases those that nobody
-- holds. Each becomes due, so that whoever next claims one cancels it, should its holder vanish.
--
-- Locks: the caller has locked the event; then its rows of `queue`, failing if one is locked. To wait
-- could deadlock with record_attempts.sql, which takes them in another order.
UPDATE queue q
SET withdrawn_as = CASE WHEN q.withdrawn_as = 'erased' THEN q.withdrawn_as ELSE :withdrawn_as END,
    urgent = least(q.urgent, 1),
    due_at = CASE WHEN q.due_at > now() THEN now() ELSE q.due_at END,
    lease = CASE WHEN q.lease_until <= now() THEN :lease_token ELSE q.lease END,
    lease_until = CASE WHEN q.lease_until <= now() THEN now() + :lease_seconds * interval '1 second'
                       ELSE q.lease_until END
WHERE q.delivery_id = ANY (ARRAY(
    SELECT locked.delivery_id
    FROM deliveries d,
         LATERAL (SELECT delivery_id FROM queue WHERE delivery_id = d.id FOR UPDATE NOWAIT) locked
    WHERE d.event_id = :event_id))
RETURNING delivery_id, org_id, webhook_id, event_id, attempt_count, step, succeeded,
          urgent > 0 AS urgent,
          due_at IS NOT NULL AS scheduled,
          lease = :lease_token AS is_ours
