{{- with .Values.monitoring }}
{{- $labelled := mergeOverwrite (include "cablegram.metadata" (list $ "") | fromYaml) (dict "labels" .labels) }}
{{- if .podMonitor }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  {{- toYaml $labelled | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "cablegram.ownPods" $ | nindent 6 }}
  podMetricsEndpoints:
    - port: ops
      interval: 15s
{{- end }}
{{- if .rules }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- toYaml $labelled | nindent 2 }}
spec:
  {{- /* Each rule is limited to this namespace, so that another installation neither raises nor hides it. */}}
  {{- $rules := $.Files.Get "files/alerts.yaml" | fromYaml }}
  {{- range $rules.groups }}
  {{- range .rules }}
  {{- $expression := regexReplaceAll `(cablegram_\w+)\{?` .expr "${0}<>" | replace "{<>" "{<namespace>," | replace "<>" "{<namespace>}" }}
  {{- $_ := set . "expr" (replace "<namespace>" (printf "namespace=%q" $.Release.Namespace) $expression) }}
  {{- end }}
  {{- end }}
  {{- toYaml $rules | nindent 2 }}
{{- end }}
{{- if .dashboard }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- mergeOverwrite (include "cablegram.metadata" (list $ "-dashboard") | fromYaml) (dict "labels" .dashboardLabels) | toYaml | nindent 2 }}
data:
  cablegram.json: {{ $.Files.Get "files/dashboard.json" | toJson }}
{{- end }}
{{- end }}
