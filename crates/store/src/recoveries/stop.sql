-- Marks a recovery as stopped, and cancels the deliveries that it queued and nobody has claimed. One
-- that was waiting for a retry before the recovery begins that wait again.
--
-- Locks, in order: the row of `recovery_progress`; rows of `queue`, skipping locked ones; their rows
-- of `deliveries`.
WITH awaited AS (
    SELECT one.*
    FROM (SELECT * FROM recovery_progress WHERE org_id = :org_id AND id = :id FOR UPDATE) p,
         unnest(p.awaited_ids, p.awaited_numbers) AS one(id, number)
), unclaimed AS (
    SELECT found.* FROM awaited, LATERAL (
        SELECT delivery_id, step FROM queue
        WHERE delivery_id = awaited.id AND attempt_count + 1 = awaited.number
          AND urgent = 0 AND lease IS NULL
        FOR UPDATE SKIP LOCKED) found
), postponed AS (
    UPDATE queue
    SET due_at = now() + coalesce((:delays_seconds)[least(step, cardinality(:delays_seconds))], 0)
                         * interval '1 second'
    WHERE delivery_id = ANY (ARRAY(SELECT delivery_id FROM unclaimed WHERE step > 0))
), dequeued AS (
    DELETE FROM queue WHERE delivery_id = ANY (ARRAY(SELECT delivery_id FROM unclaimed WHERE step = 0))
    RETURNING delivery_id
), cancelled AS (
    UPDATE deliveries SET ended_as = 'cancelled'
    WHERE org_id = :org_id AND id = ANY (ARRAY(SELECT delivery_id FROM dequeued))
)
UPDATE recovery_progress
SET is_stopped = true,
    updated_at = now(),
    queued = queued - (SELECT count(*) FROM unclaimed),
    (awaited_ids, awaited_numbers) = (
        SELECT ARRAY[]::uuid[] || array_agg(id), ARRAY[]::integer[] || array_agg(number)
        FROM awaited WHERE id NOT IN (SELECT delivery_id FROM unclaimed))
WHERE org_id = :org_id AND id = :id
