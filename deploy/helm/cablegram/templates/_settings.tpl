{{/* Takes a variable's name, a Secret's, and a key in it. */}}
{{- define "cablegram.fromSecret" -}}
- name: {{ index . 0 }}
  valueFrom:
    secretKeyRef: { name: {{ index . 1 | quote }}, key: {{ index . 2 | quote }} }
{{- end }}

{{- define "cablegram.operatorKey" -}}
{{ include "cablegram.fromSecret" (list "CABLEGRAM_OPERATOR_KEY" (include "cablegram.secret" .) "operator-key") }}
{{- end }}

{{/* Takes the root, a variable's name, and "postgresql" or "rabbitmq". */}}
{{- define "cablegram.externalUrl" -}}
{{- $values := (first .).Values -}}
{{- $server := (get $values (last .)).external -}}
{{- $missing := printf "set %s.external.secret to the Secret that holds the URL" (last .) -}}
{{ include "cablegram.fromSecret" (list (index . 1) ($server.secret | default $values.secret.existing | required $missing) $server.key) }}
{{- end }}

{{/* A container's settings. It ends in `env`, so more variables may follow, indented by two. */}}
{{- define "cablegram.settings" -}}
{{- $name := include "cablegram.name" . -}}
{{- $postgresql := .Values.postgresql.mode -}}
{{- $rabbitmq := .Values.rabbitmq.mode -}}
{{- if or .Values.pods.volumeMounts (eq $postgresql "operator") -}}
volumeMounts:
  {{- if eq $postgresql "operator" }}
  - { name: postgres-ca, mountPath: /etc/postgres, readOnly: true }
  {{- end }}
  {{- range .Values.pods.volumeMounts }}
  - {{ toJson . }}
  {{- end }}
{{ end -}}
envFrom:
  - configMapRef:
      name: {{ $name }}
env:
  {{- include "cablegram.fromSecret" (list "CABLEGRAM_ENCRYPTION_KEY" (include "cablegram.secret" .) "encryption-key") | nindent 2 }}
  {{- if has "bundled" (list $postgresql $rabbitmq) }}
  {{- include "cablegram.fromSecret" (list "PASSWORD" (include "cablegram.secret" .) "password") | nindent 2 }}
  {{- end }}

  {{- if eq $postgresql "bundled" }}
  - name: CABLEGRAM_DATABASE_URL
    value: postgres://cablegram:$(PASSWORD)@{{ $name }}-postgres:5432/cablegram
  {{- else if eq $postgresql "operator" }}
  {{- $login := printf "%s-postgres-app" $name }}
  {{- range .Values.postgresql.operator.bootstrap }}{{ $login = dig "secret" "name" $login . }}{{ end }}
  {{- include "cablegram.fromSecret" (list "DATABASE_PASSWORD" $login "password") | nindent 2 }}
  - name: CABLEGRAM_DATABASE_URL
    value: postgres://cablegram:$(DATABASE_PASSWORD)@{{ $name }}-postgres-rw:5432/cablegram?sslmode=verify-full&sslrootcert=/etc/postgres/ca.crt
  {{- else }}
  {{- include "cablegram.externalUrl" (list . "CABLEGRAM_DATABASE_URL" "postgresql") | nindent 2 }}
  {{- end }}

  {{- if eq $rabbitmq "bundled" }}
  - name: CABLEGRAM_AMQP_URL
    value: amqp://cablegram:$(PASSWORD)@{{ $name }}-rabbitmq:5672
  {{- else if eq $rabbitmq "operator" }}
  {{- include "cablegram.fromSecret" (list "AMQP_USER" (printf "%s-rabbitmq-default-user" $name) "username") | nindent 2 }}
  {{- include "cablegram.fromSecret" (list "AMQP_PASSWORD" (printf "%s-rabbitmq-default-user" $name) "password") | nindent 2 }}
  - name: CABLEGRAM_AMQP_URL
    value: amqp://$(AMQP_USER):$(AMQP_PASSWORD)@{{ $name }}-rabbitmq:5672
  {{- else if eq $rabbitmq "external" }}
  {{- include "cablegram.externalUrl" (list . "CABLEGRAM_AMQP_URL" "rabbitmq") | nindent 2 }}
  {{- else }}
  - name: CABLEGRAM_AMQP_URL
    value: none
  {{- end }}

  {{- range .Values.pods.env }}
  - {{ toJson . }}
  {{- end }}
{{- end }}

{{/* The volumes that `cablegram.settings` mounts, and the account that may be needed for them. */}}
{{- define "cablegram.volumes" -}}
automountServiceAccountToken: false
{{- with .Values.pods.serviceAccountName }}
serviceAccountName: {{ quote . }}
{{- end }}
{{- if or .Values.pods.volumes (eq .Values.postgresql.mode "operator") }}
volumes:
  {{- if eq .Values.postgresql.mode "operator" }}
  - name: postgres-ca
    secret:
      secretName: {{ dig "certificates" "serverCASecret" (printf "%s-postgres-ca" (include "cablegram.name" .)) .Values.postgresql.operator }}
      # The same Secret holds the CA's private key, which must stay out of these pods.
      items:
        - { key: ca.crt, path: ca.crt }
  {{- end }}
  {{- range .Values.pods.volumes }}
  - {{ toJson . }}
  {{- end }}
{{- end }}
{{- end }}
