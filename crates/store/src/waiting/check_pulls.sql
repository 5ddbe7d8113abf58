-- For each puller, says when a claim is worth making. It may say so too early, but never too late,
-- except that it does not foresee the end of an unordered webhook's lease. The search begins at the
-- puller's cursor, if it has one, past the deliveries that have ended or are leased.
--
-- Locks: rows of `webhook_lanes`, skipping locked ones.
WITH pullers AS (
    SELECT given.*, w.is_pull, w.ordered, w.rate_limit
    FROM unnest(:org_ids, :webhook_ids, :key_ids, :cursors)
       AS given(org_id,   webhook_id,   key_id,   cursor),
    LATERAL (
        SELECT url IS NULL AS is_pull, ordered, rate_limit FROM webhooks
        WHERE id = given.webhook_id AND org_id = given.org_id AND archived_at IS NULL LIMIT 1
    ) w
), recorded AS (
    UPDATE webhook_lanes SET last_pulled_at = now()
    WHERE webhook_id = ANY (ARRAY(
        SELECT webhook_id FROM webhook_lanes
        WHERE webhook_id = ANY (ARRAY(SELECT webhook_id FROM pullers WHERE is_pull))
          -- IS TRUE keeps this condition from choosing the index.
          AND (last_pulled_at < now() - :record_seconds * interval '1 second') IS TRUE
        FOR NO KEY UPDATE SKIP LOCKED))
)
SELECT p.webhook_id, p.is_pull,
       p.key_id IS NULL OR coalesce((
           SELECT k.revoked_at IS NULL AND coalesce(k.expires_at > now(), true) AND NOT o.suspended
           FROM api_keys k JOIN orgs o ON o.id = k.org_id WHERE k.id = p.key_id
       ), false) AS is_key_valid,
       coalesce((
           SELECT true FROM queue
           WHERE webhook_id = p.webhook_id AND urgent > 0 AND lease_until <= now() LIMIT 1
       ), false) AS has_urgent,
       CASE WHEN next.due_at IS NOT NULL THEN date_part('epoch', greatest(
           next.due_at,
           -- A claim gives out slots a little ahead of their time.
           CASE WHEN p.rate_limit > 0 THEN lane.next_slot_at - interval '500 milliseconds' END
       ) - now()) END AS due_in_seconds,
       -- The margin is for a commit that is under way.
       least(earliest.due_at, now() - interval '2 seconds') AS cursor,
       date_part('epoch', clock_timestamp() - statement_timestamp()) AS search_seconds
FROM pullers p,
LATERAL (SELECT * FROM webhook_lanes WHERE webhook_id = p.webhook_id LIMIT 1) lane,
LATERAL (
    SELECT (SELECT due_at FROM queue
            WHERE webhook_id = p.webhook_id AND due_at >= coalesce(p.cursor, '-infinity')
              AND lease_until <= now()
            ORDER BY due_at LIMIT 1)
    -- OFFSET 0 has this worked out once, and not for each mention.
    OFFSET 0
) earliest,
LATERAL (
    SELECT coalesce(
        -- Nothing overtakes an ordered webhook's head.
        (SELECT greatest(due_at, lease_until) FROM queue
         WHERE p.ordered AND delivery_id = lane.head_delivery_id AND (due_at IS NULL) IS FALSE),
        earliest.due_at
    ) AS due_at
    OFFSET 0
) next
