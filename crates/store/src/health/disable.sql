-- Disables a webhook, and writes the audit entry and the notice. Does nothing if the webhook is
-- already disabled or archived.
--
-- Locks, in order: the webhook's row, then through its trigger the rows of `orgs`,
-- `webhook_counters` and `webhook_lanes`.
WITH disabled AS (
    UPDATE webhooks SET disabled_reason = :reason, updated_at = now()
    WHERE id = :webhook_id AND disabled_reason IS NULL AND archived_at IS NULL
    RETURNING id AS webhook_id, org_id
), audited AS (
    INSERT INTO audit_log (id, org_id, actor, via,
                           action, resource_type, resource_id, changes)
    SELECT :audit_id AS id, org_id, 'system' AS actor, 'system' AS via,
           'webhook.disabled' AS action, 'webhook' AS resource_type, :resource_id,
           jsonb_build_object('enabled', false, 'disabled_reason', :reason) AS changes
    FROM disabled
)
INSERT INTO notices (webhook_id, org_id, kind, reason)
SELECT webhook_id, org_id, 'disabled' AS kind, :reason FROM disabled WHERE :notify
