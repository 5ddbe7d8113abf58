-- Adds a `failing` notice for each enabled webhook whose outage has lasted and is confirmed, and a
-- `recovered` notice for each that was reported and has succeeded since. `noticed_at` is set by the
-- first and cleared by the second, so each is raised once.
--
-- Locks: rows of `webhook_counters`, skipping locked ones, which the next run finds again.
WITH changed AS (
    UPDATE webhook_counters
    SET noticed_at = CASE WHEN noticed_at IS NULL THEN failing_until END
    WHERE webhook_id = ANY (ARRAY(
        SELECT webhook_id FROM webhook_counters c
        -- The predicate of the partial index `webhook_counters_in_trouble`.
        WHERE (failing_since IS NOT NULL OR noticed_at IS NOT NULL)
          AND CASE WHEN noticed_at IS NULL THEN {is_lasting} ELSE last_success_at > noticed_at END
          AND (SELECT disabled_reason IS NULL AND archived_at IS NULL
                      -- One failing event stops an ordered webhook, so its org is told anyway.
                      AND (c.noticed_at IS NOT NULL OR ordered OR {is_confirmed})
               FROM webhooks WHERE id = c.webhook_id)
        LIMIT :limit
        FOR NO KEY UPDATE SKIP LOCKED))
    RETURNING webhook_id, org_id, noticed_at
)
INSERT INTO notices (webhook_id, org_id, kind)
SELECT webhook_id, org_id, CASE WHEN noticed_at IS NULL THEN 'recovered' ELSE 'failing' END AS kind
FROM changed
