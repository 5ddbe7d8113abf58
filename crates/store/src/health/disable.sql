-- Disables webhooks of one org, and writes their audit entries and notices. Leaves out those that
-- are already disabled or archived.
--
-- Locks, in order: the webhooks' rows by id, then through their trigger the rows of `orgs`,
-- `webhook_counters` and `webhook_lanes`.
WITH disabled AS (
    UPDATE webhooks SET disabled_reason = :reason, updated_at = now()
    WHERE id = ANY (ARRAY(
        SELECT id FROM webhooks WHERE id = ANY (:webhook_ids) ORDER BY id FOR NO KEY UPDATE))
      AND disabled_reason IS NULL AND archived_at IS NULL
    RETURNING id AS webhook_id, org_id
), audited AS (
    INSERT INTO audit_log (id, org_id, actor, via,
                           action, resource_type, resource_id, changes)
    SELECT audit_id AS id, org_id, 'system' AS actor, 'system' AS via,
           'webhook.disabled' AS action, 'webhook' AS resource_type, resource_id,
           jsonb_build_object('enabled', false, 'disabled_reason', :reason) AS changes
    FROM disabled
    JOIN unnest(:webhook_ids, :audit_ids, :resource_ids)
       AS given(webhook_id,   audit_id,   resource_id) USING (webhook_id)
)
INSERT INTO notices (webhook_id, org_id, kind, reason)
SELECT webhook_id, org_id, 'disabled' AS kind, :reason FROM disabled WHERE :notify
