-- Ends a sweep. Returns each push webhook of `earliest` that has a delivery due within the horizon,
-- with the due time of the first that can be claimed now, and each that has an urgent delivery.
-- Claiming leaves `due_at` as it is, so a delivery whose lease has expired is still due.
--
-- Locks: none.
SELECT found.*, webhook.org_id, webhook.revision
FROM (
    SELECT webhook_id, false AS urgent, due_at AS earliest_due_at,
           CASE WHEN due_at > now() THEN NULL
                WHEN lease_until <= now() THEN due_at
                ELSE (SELECT due_at FROM queue
                      WHERE webhook_id = earliest.webhook_id
                        AND due_at BETWEEN earliest.due_at AND now() AND lease_until <= now()
                      ORDER BY due_at LIMIT 1)
           END AS claimable_due_at
    FROM earliest WHERE due_at <= now() + :horizon_seconds * interval '1 second'
    UNION ALL
    SELECT DISTINCT webhook_id, true, NULL::timestamptz, NULL::timestamptz
    FROM queue WHERE urgent > 0 AND lease_until <= now()
) found, LATERAL (
    SELECT org_id, revision FROM webhooks WHERE id = found.webhook_id AND url IS NOT NULL LIMIT 1
) webhook
