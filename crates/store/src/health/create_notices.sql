-- Adds a `failing` notice for each enabled webhook whose outage has lasted and is confirmed, and a
-- `recovered` notice for each that was reported and has succeeded since. `noticed_at` is set by the
-- first and cleared by the second, so each is raised once. An outage that begins after a notice, as at
-- a new URL that fails too, gets its own.
--
-- Locks: rows of `webhook_counters`, skipping locked ones, which the next run finds again.
WITH changed AS (
    UPDATE webhook_counters
    SET noticed_at = CASE WHEN (last_success_at > noticed_at) IS NOT TRUE THEN failing_until END
    WHERE webhook_id = ANY (ARRAY(
        SELECT webhook_id FROM webhook_counters c
        -- The predicate of the partial index `webhook_counters_in_trouble`.
        WHERE (failing_since IS NOT NULL OR noticed_at IS NOT NULL)
          AND (last_success_at > noticed_at
               OR (noticed_at IS NULL OR failing_since > noticed_at) AND {is_lasting})
          AND (SELECT disabled_reason IS NULL AND archived_at IS NULL
                      -- One failing event stops an ordered webhook, so its org is told anyway.
                      AND (c.last_success_at > c.noticed_at OR ordered OR {is_confirmed})
               FROM webhooks WHERE id = c.webhook_id)
        LIMIT :limit
        FOR NO KEY UPDATE SKIP LOCKED))
    RETURNING webhook_id, org_id, noticed_at
)
INSERT INTO notices (webhook_id, org_id, kind)
SELECT webhook_id, org_id, CASE WHEN noticed_at IS NULL THEN 'recovered' ELSE 'failing' END AS kind
FROM changed
