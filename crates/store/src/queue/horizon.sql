-- Finds what holds VACUUM back the furthest: a session of this database, a standby's feedback, a
-- replication slot or a prepared transaction. This statement's own snapshot is always among them.
--
-- Locks: none.
SELECT id::text AS transaction_id, age(id) > 0 AS is_behind,
       coalesce(date_part('epoch', now() - opened_at), 0) AS open_seconds
FROM (
    SELECT unnest(ARRAY[backend_xmin, backend_xid]), xact_start FROM pg_stat_activity
    WHERE (datname = current_database() OR datid IS NULL)
      -- One VACUUM ignores the snapshot of another.
      AND pid NOT IN (SELECT pid FROM pg_stat_progress_vacuum)
    UNION ALL
    SELECT xmin, NULL FROM pg_replication_slots
    UNION ALL
    SELECT transaction, prepared FROM pg_prepared_xacts WHERE database = current_database()
) holders(id, opened_at)
WHERE id IS NOT NULL
ORDER BY age(id) DESC, opened_at LIMIT 1
