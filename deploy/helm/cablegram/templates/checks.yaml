{{- /* Refuses values that would render, but not work. `lookup` finds nothing under `helm template`. */}}
{{- $name := include "cablegram.name" . }}
{{- $own := list "DATABASE_URL" "AMQP_URL" "ENCRYPTION_KEY" "OPERATOR_KEY" "LISTEN" "OPS_LISTEN" }}
{{- $advice := "the chart sets this itself; see secret, postgresql and rabbitmq in values.yaml" }}

{{- range keys .Values.settings }}
{{- if has (trimPrefix "CABLEGRAM_" .) $own }}
{{- fail (printf "settings.%s: %s" . $advice) }}
{{- else if eq (trimPrefix "CABLEGRAM_" .) "SMTP_URL" }}
{{- fail (printf "settings.%s would put a password in a ConfigMap; set CABLEGRAM_SMTP_URL in pods.env" .) }}
{{- end }}
{{- end }}

{{- range .Values.pods.env }}
{{- if and (hasPrefix "CABLEGRAM_" .name) (has (trimPrefix "CABLEGRAM_" .name) $own) }}
{{- fail (printf "pods.env has %s: %s" .name $advice) }}
{{- end }}
{{- end }}

{{- $postgres := printf "%s-postgres" $name }}
{{- if and (ne .Values.postgresql.mode "bundled") (lookup "apps/v1" "StatefulSet" .Release.Namespace $postgres) }}
{{- fail (printf "postgresql.mode: this would leave the bundled server's data behind. Dump it first, and then run: kubectl delete statefulset %s" $postgres) }}
{{- end }}

{{- $bootstrap := .Values.postgresql.operator.bootstrap | default dict }}
{{- $restores := or (omit $bootstrap "initdb") (dig "initdb" "import" nil $bootstrap) }}
{{- if and (eq .Values.postgresql.mode "operator") $restores (not .Values.secret.existing) }}
{{- fail "postgresql.operator.bootstrap: a restored database needs its own encryption key, so set secret.existing" }}
{{- end }}

{{- $dispatcher := printf "%s-dispatcher" $name }}
{{- if and (eq .Values.dispatcher.autoscaler "keda") (lookup "autoscaling/v2" "HorizontalPodAutoscaler" .Release.Namespace $dispatcher) }}
{{- fail (printf "dispatcher.autoscaler: KEDA refuses a Deployment that has an autoscaler. First run: kubectl delete hpa %s" $dispatcher) }}
{{- end }}
