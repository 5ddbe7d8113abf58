-- Counts the deliveries that are due and unclaimed, for the next few webhooks that have open ones
-- and for one more that is given. They share a limit on the rows to count.
--
-- Locks: none.

-- A loose index scan, at one index probe for each webhook.
WITH RECURSIVE earliest AS (
    (SELECT webhook_id, due_at, 1 AS place FROM queue WHERE webhook_id > :after_webhook_id
     ORDER BY webhook_id, due_at LIMIT 1)
    UNION ALL
    SELECT next.webhook_id, next.due_at, place + 1
    FROM earliest, LATERAL (
        SELECT webhook_id, due_at FROM queue WHERE webhook_id > earliest.webhook_id
        ORDER BY webhook_id, due_at LIMIT 1
    ) next
    WHERE place < :max_webhooks
), due AS (
    SELECT webhook_id FROM earliest WHERE due_at <= now()
    UNION
    SELECT :oldest_webhook_id WHERE :oldest_webhook_id IS NOT NULL
), share AS (
    SELECT least(:max_per_webhook, :max_rows / greatest(count(*), 1)) AS max_rows FROM due
), measured AS MATERIALIZED (
    SELECT counted.*, {is_sendable} AS is_sendable
    FROM due, LATERAL (
        SELECT due.webhook_id, count(*) AS due_count, min(due_at) AS oldest_due_at
        FROM (
            -- The inner limit is one that the planner can see, and keeps it on the index.
            SELECT due_at FROM (
                SELECT due_at FROM queue
                WHERE webhook_id = due.webhook_id AND due_at <= now() AND lease_until <= now()
                ORDER BY due_at LIMIT :max_per_webhook
            ) unclaimed LIMIT (SELECT max_rows FROM share)
        ) limited
    ) counted
    WHERE due_count > 0
)
SELECT coalesce(sum(due_count), 0)::bigint AS due,
       coalesce(sum(due_count) FILTER (WHERE is_sendable), 0)::bigint AS sendable,
       date_part('epoch', now() - min(oldest_due_at) FILTER (WHERE is_sendable))
           AS oldest_age_seconds,
       (array_agg(webhook_id ORDER BY oldest_due_at) FILTER (WHERE is_sendable))[1]
           AS oldest_webhook_id,
       (SELECT webhook_id FROM earliest WHERE place = :max_webhooks) AS walked_to,
       (max(due_count) = (SELECT nullif(max_rows, :max_per_webhook) FROM share)) IS TRUE
           AS is_cut_short
FROM measured
