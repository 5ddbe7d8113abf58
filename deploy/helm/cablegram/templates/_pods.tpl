{{/* Takes the root, a component, whether it is one of `cablegram.ownPods`, and default annotations. */}}
{{- define "cablegram.podMetadata" -}}
{{- $ := first . -}}
{{- $labels := include "cablegram.selector" (slice . 0 2) | fromYaml -}}
{{- if index . 2 }}{{ $labels = merge $labels (include "cablegram.ownPods" $ | fromYaml) }}{{ end -}}
labels:
  {{- merge $labels $.Values.pods.labels | toYaml | nindent 2 }}
annotations:
  {{- mergeOverwrite (last .) $.Values.pods.annotations | toYaml | nindent 2 }}
{{- end }}

{{/* What every pod of Cablegram's image has. */}}
{{- define "cablegram.pod" -}}
securityContext: {{ toJson .Values.pods.securityContext }}
{{ include "cablegram.anyPod" . }}
{{- end }}

{{- define "cablegram.serverPod" -}}
securityContext: {{ toJson .Values.pods.serverSecurityContext }}
automountServiceAccountToken: false
{{ include "cablegram.anyPod" . }}
{{- end }}

{{- define "cablegram.anyPod" -}}
enableServiceLinks: false
{{- range $field := list "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
{{- with get $.Values.pods $field }}
{{ $field }}: {{ toJson . }}
{{- end }}
{{- end }}
{{- with .Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- end }}

{{- define "cablegram.restricted" -}}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
{{- end }}

{{- define "cablegram.container" -}}
image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion | toJson | trimAll "\"") | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
{{ include "cablegram.restricted" . }}
{{- end }}

{{/* Takes the port that says whether the pod is ready. */}}
{{- define "cablegram.probes" -}}
livenessProbe:
  httpGet: { path: /healthz, port: ops }
  periodSeconds: 10
  timeoutSeconds: 5
readinessProbe:
  httpGet: { path: /readyz, port: {{ . }} }
  periodSeconds: 5
  timeoutSeconds: 3
{{- end }}
