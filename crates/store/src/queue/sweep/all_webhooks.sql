-- Begins a full sweep: the earliest queued delivery of every webhook. Ends with due_work.sql.

-- A loose index scan, at one index probe for each webhook.
WITH RECURSIVE earliest AS (
    (SELECT webhook_id, due_at, lease_until FROM queue ORDER BY webhook_id, due_at LIMIT 1)
    UNION ALL
    SELECT next.*
    FROM earliest, LATERAL (
        SELECT webhook_id, due_at, lease_until FROM queue WHERE webhook_id > earliest.webhook_id
        ORDER BY webhook_id, due_at LIMIT 1
    ) next
)
