{{- /* What the `restricted` Pod Security Standard requires of the operator's pods. */}}
{{- define "cablegram.rabbitmqOverride" -}}
override:
  statefulSet:
    spec:
      template:
        spec:
          securityContext:
            runAsNonRoot: true
            runAsUser: 999
            fsGroup: 999
            seccompProfile:
              type: RuntimeDefault
          {{- range $list, $name := dict "initContainers" "setup-container" "containers" "rabbitmq" }}
          {{ $list }}:
            - name: {{ $name }}
              securityContext:
                allowPrivilegeEscalation: false
                capabilities:
                  drop: [ALL]
          {{- end }}
{{- end }}

{{- $metadata := include "cablegram.metadata" (list . "-rabbitmq") }}
{{- $selector := include "cablegram.selector" (list . "rabbitmq") }}
{{- if eq .Values.rabbitmq.mode "operator" }}
apiVersion: rabbitmq.com/v1beta1
kind: RabbitmqCluster
metadata:
  {{- $metadata | nindent 2 }}
spec:
  {{- mergeOverwrite (include "cablegram.rabbitmqOverride" . | fromYaml) .Values.rabbitmq.operator | toYaml | nindent 2 }}
{{- else if eq .Values.rabbitmq.mode "bundled" }}
# RabbitMQ needs no persistent volume: the sweep finds the deliveries of lost jobs in PostgreSQL.
apiVersion: v1
kind: Service
metadata:
  {{- $metadata | nindent 2 }}
spec:
  selector:
    {{- $selector | nindent 4 }}
  ports:
    - port: 5672
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- $metadata | nindent 2 }}
spec:
  strategy:
    type: Recreate
  selector:
    matchLabels:
      {{- $selector | nindent 6 }}
  template:
    metadata:
      {{- include "cablegram.podMetadata" (list . "rabbitmq" false dict) | nindent 6 }}
    spec:
      {{- include "cablegram.serverPod" . | nindent 6 }}
      containers:
        - name: rabbitmq
          image: {{ .Values.rabbitmq.bundled.image | quote }}
          env:
            - { name: RABBITMQ_DEFAULT_USER, value: cablegram }
            {{- include "cablegram.fromSecret" (list "RABBITMQ_DEFAULT_PASS" (include "cablegram.secret" .) "password") | nindent 12 }}
          readinessProbe:
            tcpSocket: { port: 5672 }
          resources:
            requests: { cpu: 100m, memory: 256Mi }
            limits: { memory: 1Gi }
          {{- include "cablegram.restricted" . | nindent 10 }}
          volumeMounts:
            - { name: data, mountPath: /var/lib/rabbitmq }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: data, emptyDir: {} }
        - { name: tmp, emptyDir: {} }
{{- end }}
