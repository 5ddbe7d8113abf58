{{- $settings := dict "CABLEGRAM_LISTEN" "0.0.0.0:8080" "CABLEGRAM_OPS_LISTEN" "0.0.0.0:9090" }}
{{- /* Without a host, the API's address under `kubectl port-forward`. */}}
{{- $_ := set $settings "CABLEGRAM_PUBLIC_URL" (ternary "http://127.0.0.1:8080" (printf "https://%s" .Values.host) (empty .Values.host)) }}
{{- if eq .Values.rabbitmq.mode "operator" }}
{{- $_ := set $settings "CABLEGRAM_QUEUE_TYPE" "quorum" }}
{{- end }}
{{- range $given, $value := .Values.settings }}
{{- $name := trimPrefix "CABLEGRAM_" $given }}
{{- /* Helm reads every number as a float, and would print a large one with an exponent. */}}
{{- $text := toString $value }}
{{- if kindIs "slice" $value }}
{{- $text = join "," $value | default "none" }}
{{- else if kindIs "float64" $value }}
{{- $text = toJson $value }}
{{- end }}
{{- /* The prefixed spelling can only be the user's, so it overrides a default. */}}
{{- if not (hasKey $.Values.settings (printf "CABLEGRAM_%s" $given)) }}
{{- $_ := set $settings (ternary $name (printf "CABLEGRAM_%s" $name) (hasPrefix "OTEL_" $name)) $text }}
{{- end }}
{{- end -}}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "cablegram.metadata" (list . "") | nindent 2 }}
data:
  {{- toYaml $settings | nindent 2 }}
