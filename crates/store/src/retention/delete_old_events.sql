-- Deletes those of the given events that have no open delivery and no attempt since the cutoff,
-- with their deliveries and attempts, and subtracts the attempts from the webhooks' counters.
--
-- Locks, in order: the caller has locked the events; then their rows of `deliveries` and
-- `attempts`; then rows of `webhook_counters` by webhook id, as in record_attempts.sql.
WITH finished AS (
    SELECT ARRAY(
        SELECT event.id FROM unnest(:event_ids) AS event(id)
        WHERE (
            SELECT true FROM deliveries d
            WHERE d.event_id = event.id
              AND ((SELECT true FROM queue WHERE delivery_id = d.id)
                   OR (SELECT max(attempted_at) FROM attempts WHERE delivery_id = d.id) >= :cutoff)
            LIMIT 1
        ) IS NULL
    ) AS ids
), deleted_events AS (
    DELETE FROM events WHERE org_id = :org_id AND id = ANY ((SELECT ids FROM finished)::uuid[])
), deleted_deliveries AS (
    DELETE FROM deliveries WHERE event_id = ANY ((SELECT ids FROM finished)::uuid[])
    RETURNING id
), deleted_attempts AS (
    DELETE FROM attempts WHERE delivery_id = ANY (ARRAY(SELECT id FROM deleted_deliveries))
    RETURNING webhook_id, status, succeeded, excused
), deleted AS (
    SELECT totals.*
    FROM (
        SELECT webhook_id,
               count(*) AS attempts,
               count(*) FILTER (WHERE status = 'delivered') AS responses,
               count(*) FILTER (WHERE succeeded) AS successes,
               count(excused) AS excused
        FROM deleted_attempts GROUP BY webhook_id ORDER BY webhook_id
    ) totals,
    LATERAL (
        SELECT FROM webhook_counters WHERE webhook_id = totals.webhook_id FOR NO KEY UPDATE
    ) locked
), lowered AS (
    UPDATE webhook_counters counters
    SET attempt_count = attempt_count - deleted.attempts,
        delivered_count = delivered_count - deleted.responses,
        succeeded_count = succeeded_count - deleted.successes,
        -- Release 0.1.0 deletes attempts without lowering this.
        excused_count = least(excused_count - deleted.excused,
                              attempt_count - deleted.attempts - (delivered_count - deleted.responses)),
        last_status = CASE WHEN attempt_count > deleted.attempts THEN last_status END
    FROM deleted
    WHERE counters.webhook_id = deleted.webhook_id
)
SELECT cardinality(ids) > 0 AS deleted_any FROM finished
