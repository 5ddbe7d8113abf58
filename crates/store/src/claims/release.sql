-- Clears leases, so that their deliveries can be claimed again at once. A delivery that somebody
-- else has claimed in the meantime has another token, and is left alone.
--
-- Locks: the released rows of `queue`, in no fixed order.
UPDATE queue
SET lease = NULL, lease_until = '-infinity'
-- The first condition lets the planner use the primary key.
WHERE delivery_id = ANY (:delivery_ids)
  AND (delivery_id, lease) IN (
      SELECT given.delivery_id, given.lease_token
      FROM unnest(:delivery_ids, :lease_tokens)
         AS given(delivery_id,   lease_token))
