-- Finds the enabled webhooks whose outage has lasted and is confirmed, or that have had no pull for
-- as long. Every org's first comes before any org's second.
--
-- Locks: none.
SELECT webhook_id FROM (
    SELECT webhook_id, org_id FROM webhook_counters c WHERE {is_lasting} AND {is_confirmed}
    UNION
    SELECT webhook_id, org_id FROM webhook_lanes
    WHERE last_pulled_at < now() - :period_seconds * interval '1 second'
) found
WHERE (SELECT disabled_reason IS NULL AND archived_at IS NULL FROM webhooks WHERE id = webhook_id)
ORDER BY row_number() OVER (PARTITION BY org_id) LIMIT :limit
