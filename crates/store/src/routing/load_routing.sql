-- Returns each org's routing version with its webhooks that are not archived, a row for each
-- webhook. An org with none gets one row with a null `webhook_id`. One statement reads both, so the
-- version matches the webhooks. Given a `webhook_id`, it reads only that webhook; given a
-- `prefix`, only those that subscribe to a type that starts with it.
--
-- Locks: none.
SELECT o.id AS org_id, o.routing_version,
       w.id AS webhook_id, w.events, w.filter, w.channels, w.ordered, w.epoch,
       w.disabled_reason IS NULL AS enabled,
       w.url IS NULL AS pull
FROM orgs o
LEFT JOIN webhooks w ON w.org_id = o.id AND w.archived_at IS NULL
                    AND (:webhook_id IS NULL OR w.id = :webhook_id)
                    AND (:prefix IS NULL OR EXISTS (
                        SELECT FROM unnest(w.events) entry WHERE starts_with(entry, :prefix)))
WHERE o.id = ANY (:org_ids) AND o.erased_at IS NULL
ORDER BY w.id
