# `helm test`: the settings and servers work, and the API answers the operator through its Service.
apiVersion: v1
kind: Pod
metadata:
  {{- include "cablegram.metadata" (list . "-test") | nindent 2 }}
    app.kubernetes.io/name: cablegram-test
    app.kubernetes.io/part-of: cablegram
    sidecar.istio.io/inject: "false"
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  {{- include "cablegram.pod" . | nindent 2 }}
  {{- include "cablegram.volumes" . | nindent 2 }}
  restartPolicy: Never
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
      {{- include "cablegram.settings" . | nindent 6 }}
        {{- include "cablegram.operatorKey" . | nindent 8 }}
        # Only a dispatcher may reach the mail server.
        - { name: CABLEGRAM_SMTP_URL, value: "" }
        - { name: CABLEGRAM_MAIL_FROM, value: "" }
      resources: *resources
