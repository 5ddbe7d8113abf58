{{- /* Only a dispatcher may reach the mail server, so this pod has no mail settings. */}}
{{- $mail := list "CABLEGRAM_SMTP_URL" "CABLEGRAM_SMTP_URL_FILE" "CABLEGRAM_MAIL_FROM" "CABLEGRAM_MAIL_FROM_FILE" }}
{{- $env := list }}
{{- range .Values.pods.env }}{{ if not (has .name $mail) }}{{ $env = append $env . }}{{ end }}{{ end }}
{{- range $mail }}{{ $env = append $env (dict "name" . "value" "") }}{{ end }}
{{- $values := deepCopy .Values }}
{{- $_ := set $values.pods "env" $env }}
{{- $annotations := dict "helm.sh/hook" "test" "helm.sh/hook-delete-policy" "before-hook-creation" "sidecar.istio.io/inject" "false" -}}
# `helm test`: the settings and servers work, and the API answers the operator through its Service.
apiVersion: v1
kind: Pod
metadata:
  name: {{ include "cablegram.name" . }}-test
  namespace: {{ .Release.Namespace | quote }}
  {{- include "cablegram.podMetadata" (list . "test" true $annotations) | nindent 2 }}
spec:
  {{- include "cablegram.pod" . | nindent 2 }}
  {{- include "cablegram.volumes" . | nindent 2 }}
  # Some network plugins let a new pod through only after a few seconds.
  restartPolicy: OnFailure
  activeDeadlineSeconds: 180
  initContainers:
    - name: api
      command: [cablegram, orgs, list]
      {{- include "cablegram.container" . | nindent 6 }}
      env:
        - { name: CABLEGRAM_URL, value: "http://{{ include "cablegram.name" . }}-api" }
        {{- include "cablegram.operatorKey" . | nindent 8 }}
      resources: &resources
        requests: { cpu: 10m, memory: 32Mi }
        limits: { memory: 128Mi }
  containers:
    - name: doctor
      command: [cablegram, doctor]
      {{- include "cablegram.container" . | nindent 6 }}
      {{- include "cablegram.settings" (dict "Values" $values "Release" .Release) | nindent 6 }}
        {{- include "cablegram.operatorKey" . | nindent 8 }}
      resources: *resources
