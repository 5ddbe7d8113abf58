-- Clears the `cancelling` flag of each of an org's webhooks that has no cancelled delivery left in
-- the queue. If a disabled one still has scheduled events, `cancel_at` says when to look again.
--
-- Locks: the webhooks' rows, skipping locked ones.
WITH finished AS MATERIALIZED (
    SELECT id, revision FROM webhooks w
    WHERE org_id = :org_id AND cancelling
      AND updated_at < now() - :grace_seconds * interval '1 second'
      -- NOT EXISTS, with an ORDER BY that keeps the planner on the index `queue_due`.
      AND (SELECT true FROM queue q WHERE webhook_id = w.id AND {is_cancelled}
           ORDER BY due_at LIMIT 1) IS NULL
)
UPDATE webhooks w
SET cancelling = false,
    -- At most once a minute, as each look reads all of them. A claim cancels one sooner.
    cancel_at = (SELECT greatest(due_at, now() + interval '1 minute') FROM queue
                 WHERE w.disabled_reason IS NOT NULL AND webhook_id = w.id
                   AND due_at > now() AND epoch < w.epoch
                 ORDER BY due_at LIMIT 1)
WHERE id = ANY (ARRAY(
    SELECT unchanged.id FROM finished, LATERAL (
        -- Leaves out a webhook that was disabled again meanwhile.
        SELECT id FROM webhooks WHERE id = finished.id AND revision = finished.revision
        FOR NO KEY UPDATE SKIP LOCKED
    ) unchanged))
