-- Stores until when each lane is paused or throttled.
--
-- Locks: rows of `webhook_lanes`, skipping locked ones. Skipping is safe: a dispatcher repeats its
-- report while the state lasts, and an old report expires by itself.
UPDATE webhook_lanes lane
SET paused_until = now() + report.paused_seconds * interval '1 second',
    throttled_until = now() + report.throttled_seconds * interval '1 second'
FROM unnest(:webhook_ids, :paused_seconds, :throttled_seconds)
  AS report(webhook_id,   paused_seconds,  throttled_seconds)
WHERE lane.webhook_id = report.webhook_id
  AND lane.webhook_id IN (
      SELECT webhook_id FROM webhook_lanes WHERE webhook_id = ANY (:webhook_ids)
      FOR NO KEY UPDATE SKIP LOCKED)
