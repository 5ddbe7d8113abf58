{{- /*
Generates the keys inside the cluster, so that every rendering is the same. The Job may create a Secret,
but not read or change one. The other pods wait until the Secret is there.
*/}}
{{- define "cablegram.secretPod" -}}
metadata:
  {{- /* An injected sidecar would keep the Job from ending. */}}
  {{- include "cablegram.podMetadata" (list . "secret" false (dict "sidecar.istio.io/inject" "false")) | nindent 2 }}
spec:
  {{- include "cablegram.pod" . | nindent 2 }}
  serviceAccountName: {{ include "cablegram.name" . }}-secret
  restartPolicy: OnFailure
  containers:
    - name: cablegram
      command: [cablegram, kubernetes-secret, {{ include "cablegram.secret" . }}]
      {{- include "cablegram.container" . | nindent 6 }}
      resources:
        requests: { cpu: 10m, memory: 32Mi }
        limits: { memory: 128Mi }
{{- end }}

{{- if not .Values.secret.existing }}
{{- $name := printf "%s-secret" (include "cablegram.name" .) }}
{{- $metadata := include "cablegram.metadata" (list . "-secret") }}
{{- $pod := include "cablegram.secretPod" . }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- $metadata | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- $metadata | nindent 2 }}
rules:
  - { apiGroups: [""], resources: [secrets], verbs: [create] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- $metadata | nindent 2 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }} }
subjects:
  - { kind: ServiceAccount, name: {{ $name }}, namespace: {{ .Release.Namespace | quote }} }
---
apiVersion: batch/v1
kind: Job
metadata:
  {{- /* A Job cannot be changed, so a different one needs another name. */}}
  {{- include "cablegram.metadata" (list . (printf "-secret-%s" (sha256sum $pod | trunc 8))) | nindent 2 }}
spec:
  template:
    {{- $pod | nindent 4 }}
{{- end }}
