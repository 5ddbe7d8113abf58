{{- range $component := list "api" "dispatcher" }}
{{- $values := get $.Values $component }}
{{- $selector := include "cablegram.selector" (list $ $component) }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "cablegram.metadata" (list $ (printf "-%s" $component)) | nindent 2 }}
spec:
  {{- if eq $values.autoscaler "none" }}
  replicas: {{ $values.minReplicas }}
  {{- end }}
  strategy:
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 25%
  selector:
    matchLabels:
      {{- $selector | nindent 6 }}
  template:
    metadata:
      {{- /* The checksum restarts the pods when a setting changes. */}}
      {{- $checksum := include (print $.Template.BasePath "/settings.yaml") $ | sha256sum }}
      {{- include "cablegram.podMetadata" (list $ $component true (dict "checksum/settings" $checksum "prometheus.io/scrape" "true" "prometheus.io/port" "9090")) | nindent 6 }}
    spec:
      {{- include "cablegram.pod" $ | nindent 6 }}
      {{- include "cablegram.volumes" $ | nindent 6 }}
      terminationGracePeriodSeconds: {{ $.Values.pods.terminationGracePeriodSeconds }}
      topologySpreadConstraints:
        {{- range list "topology.kubernetes.io/zone" "kubernetes.io/hostname" }}
        - topologyKey: {{ . }}
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- $selector | nindent 14 }}
        {{- end }}
      containers:
        - name: cablegram
          command: [cablegram-{{ $component }}]
          {{- include "cablegram.container" $ | nindent 10 }}
          {{- include "cablegram.settings" $ | nindent 10 }}
            {{- if eq $component "api" }}
            {{- include "cablegram.operatorKey" $ | nindent 12 }}
            {{- end }}
          ports:
            - { name: ops, containerPort: 9090 }
            {{- if eq $component "api" }}
            - { name: http, containerPort: 8080 }
            {{- end }}
          {{- include "cablegram.probes" (ternary "http" "ops" (eq $component "api")) | nindent 10 }}
          resources:
            {{- toYaml $values.resources | nindent 12 }}
{{- end }}
