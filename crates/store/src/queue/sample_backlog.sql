-- Estimates the deliveries that are due and unclaimed, from a fraction of the queue's pages.
--
-- Locks: none.
WITH measured AS MATERIALIZED (
    SELECT counted.*, {is_sendable} AS is_sendable
    FROM (
        SELECT webhook_id, least(count(*) / :fraction, :max_per_webhook) AS due_count,
               min(due_at) AS oldest_due_at
        FROM queue TABLESAMPLE SYSTEM (100 * :fraction)
        WHERE due_at <= now() AND lease_until <= now()
        GROUP BY webhook_id
    ) counted
)
SELECT coalesce(sum(due_count), 0)::bigint AS due,
       coalesce(sum(due_count) FILTER (WHERE is_sendable), 0)::bigint AS sendable,
       date_part('epoch', now() - min(oldest_due_at) FILTER (WHERE is_sendable))
           AS oldest_age_seconds,
       (array_agg(webhook_id ORDER BY oldest_due_at) FILTER (WHERE is_sendable))[1]
           AS oldest_webhook_id
FROM measured
