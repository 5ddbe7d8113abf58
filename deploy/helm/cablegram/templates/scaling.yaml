{{- range $component := list "api" "dispatcher" }}
{{- $values := get $.Values $component }}
{{- $metadata := include "cablegram.metadata" (list $ (printf "-%s" $component)) }}
{{- $maxReplicas := max $values.minReplicas $values.maxReplicas }}
{{- if eq $values.autoscaler "hpa" }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  {{- $metadata | nindent 2 }}
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: {{ include "cablegram.name" $ }}-{{ $component }} }
  minReplicas: {{ $values.minReplicas }}
  maxReplicas: {{ $maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: {{ $values.cpuUtilization }} }
{{- else if eq $values.autoscaler "keda" }}
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  {{- $metadata | nindent 2 }}
spec:
  scaleTargetRef:
    name: {{ include "cablegram.name" $ }}-{{ $component }}
  minReplicaCount: {{ $values.minReplicas }}
  maxReplicaCount: {{ $maxReplicas }}
  triggers:
    - type: prometheus
      metadata:
        serverAddress: {{ $values.keda.prometheusUrl | quote }}
        query: max(avg_over_time(cablegram_backlog_sendable{namespace="{{ $.Release.Namespace }}"}[1m]))
        threshold: {{ $values.keda.deliveriesPerReplica | int | quote }}
    - type: cpu
      metricType: Utilization
      metadata:
        value: {{ $values.cpuUtilization | quote }}
{{- end }}
{{- if $values.disruptionBudget }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- $metadata | nindent 2 }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "cablegram.selector" (list $ $component) | nindent 6 }}
{{- end }}
{{- end }}
