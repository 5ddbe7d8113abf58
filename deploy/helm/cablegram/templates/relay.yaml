{{- with .Values.relay }}
{{- if .enabled }}
{{- $selector := include "cablegram.selector" (list $ "relay") }}
{{- $source := .source.secret | default $.Values.secret.existing | required "set relay.source.secret to the Secret that holds the URL" }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "cablegram.metadata" (list $ "-relay") | nindent 2 }}
spec:
  replicas: {{ .replicas }}
  selector:
    matchLabels:
      {{- $selector | nindent 6 }}
  template:
    metadata:
      {{- include "cablegram.podMetadata" (list $ "relay" true (dict "prometheus.io/scrape" "true" "prometheus.io/port" "9090")) | nindent 6 }}
    spec:
      {{- include "cablegram.pod" $ | nindent 6 }}
      {{- include "cablegram.volumes" $ | nindent 6 }}
      containers:
        - name: cablegram
          command: [cablegram, relay]
          {{- include "cablegram.container" $ | nindent 10 }}
          env:
            - { name: CABLEGRAM_URL, value: "http://{{ include "cablegram.name" $ }}-api" }
            - { name: CABLEGRAM_OPS_LISTEN, value: "0.0.0.0:9090" }
            {{- include "cablegram.fromSecret" (list "CABLEGRAM_RELAY_SOURCE" $source .source.key) | nindent 12 }}
            {{- include "cablegram.fromSecret" (list "CABLEGRAM_OPERATOR_KEY" (.operatorKey.secret | default (include "cablegram.secret" $)) .operatorKey.key) | nindent 12 }}
          volumeMounts: {{ toJson $.Values.pods.volumeMounts }}
          ports:
            - { name: ops, containerPort: 9090 }
          {{- include "cablegram.probes" "ops" | nindent 10 }}
          resources:
            {{- toYaml .resources | nindent 12 }}
{{- end }}
{{- end }}
