-- Begins a partial sweep: the earliest queued delivery of each given webhook, searching from the
-- time given for it, and of each webhook with a new delivery. Ends with due_work.sql.

WITH candidates AS (
    SELECT * FROM unnest(:webhook_ids, :due_froms) AS given(webhook_id, due_from)
    UNION ALL
    -- Ids begin with their time. ORDER BY keeps the planner on the primary key.
    (SELECT webhook_id, due_at FROM queue WHERE delivery_id >= :first_new_id
     ORDER BY delivery_id LIMIT 100000)
), earliest AS (
    SELECT first.*
    FROM (SELECT webhook_id, min(due_from) AS due_from FROM candidates GROUP BY webhook_id) watched,
    LATERAL (
        SELECT webhook_id, due_at, lease_until FROM queue
        WHERE webhook_id = watched.webhook_id AND due_at >= watched.due_from
        ORDER BY due_at LIMIT 1
    ) first
)
