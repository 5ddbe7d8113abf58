-- Picks the recovery to work on next. Orgs take turns, and so do the recoveries of one org.
--
-- Locks, in order and without waiting: the row of `recoveries`, then an advisory lock on its
-- webhook. Both are held until the caller's transaction ends.
UPDATE recoveries SET visited_at = now()
WHERE id = (
    SELECT ready.id
    -- OFFSET 0 keeps the order, so that the queue is read only until one is found ready.
    FROM (
        SELECT id FROM recoveries
        ORDER BY max(visited_at) OVER (PARTITION BY org_id), visited_at OFFSET 0
    ) waiting, LATERAL (
        SELECT id FROM recoveries r
        WHERE id = waiting.id
          -- One webhook's recoveries run one after another, so two cannot create the same delivery.
          AND NOT EXISTS (SELECT FROM recoveries WHERE webhook_id = r.webhook_id AND id < r.id)
          -- Cancelled deliveries must leave the queue first, or the recovery would skip them as open.
          AND (SELECT (SELECT true FROM queue WHERE webhook_id = w.id AND epoch < w.epoch
                       ORDER BY due_at LIMIT 1)
               FROM webhooks w WHERE id = r.webhook_id AND cancelling) IS NULL
          -- Backpressure: wait while the webhook has a backlog, unless it is still counting.
          AND (SELECT true FROM queue
               WHERE r.counted_to IS NULL
                 AND webhook_id = r.webhook_id AND due_at <= now() AND lease_until <= now()
               ORDER BY due_at OFFSET :max_waiting LIMIT 1) IS NULL
        FOR UPDATE SKIP LOCKED
    ) ready
    LIMIT 1)
  AND pg_try_advisory_xact_lock(hashtextextended(webhook_id::text, 0))
RETURNING id, org_id, webhook_id, after_event_id, before_event_id, only_failed, includes_retrying,
          counted_to, (SELECT epoch FROM recovery_progress p WHERE p.id = recoveries.id) AS epoch
