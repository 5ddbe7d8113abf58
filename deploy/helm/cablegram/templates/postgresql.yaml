{{- $metadata := include "cablegram.metadata" (list . "-postgres") }}
{{- $selector := include "cablegram.selector" (list . "postgres") }}
{{- if eq .Values.postgresql.mode "operator" }}
apiVersion: postgresql.cnpg.io/v1
kind: Cluster
metadata:
  {{- $metadata | nindent 2 }}
  annotations:
    # Deleting a Cluster deletes its volumes.
    helm.sh/resource-policy: keep
    argocd.argoproj.io/sync-options: Delete=false,Prune=false
spec:
  {{- $spec := deepCopy .Values.postgresql.operator }}
  {{- $_ := set $spec "bootstrap" ($spec.bootstrap | default (dict "initdb" dict)) }}
  {{- range $method, $options := $spec.bootstrap }}
  {{- $_ := set $spec.bootstrap $method (merge (dict "database" "cablegram" "owner" "cablegram") $options) }}
  {{- end }}
  {{- if eq (int $spec.instances) 1 }}{{ $_ := unset $spec.postgresql "synchronous" }}{{ end }}
  {{- toYaml $spec | nindent 2 }}
{{- else if eq .Values.postgresql.mode "bundled" }}
apiVersion: v1
kind: Service
metadata:
  {{- $metadata | nindent 2 }}
spec:
  selector:
    {{- $selector | nindent 4 }}
  ports:
    - port: 5432
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- $metadata | nindent 2 }}
spec:
  serviceName: {{ include "cablegram.name" . }}-postgres
  selector:
    matchLabels:
      {{- $selector | nindent 6 }}
  template:
    metadata:
      {{- include "cablegram.podMetadata" (list . "postgres" false dict) | nindent 6 }}
    spec:
      {{- include "cablegram.serverPod" . | nindent 6 }}
      containers:
        - name: postgres
          image: {{ .Values.postgresql.bundled.image | quote }}
          env:
            - { name: PGDATA, value: /var/lib/postgresql/pgdata }
            - { name: POSTGRES_USER, value: cablegram }
            {{- include "cablegram.fromSecret" (list "POSTGRES_PASSWORD" (include "cablegram.secret" .) "password") | nindent 12 }}
          readinessProbe:
            exec:
              command: [pg_isready, --host=127.0.0.1, --username=cablegram]
          resources:
            requests: { cpu: 250m, memory: 256Mi }
            limits: { memory: 1Gi }
          {{- include "cablegram.restricted" . | nindent 10 }}
          volumeMounts:
            - { name: data, mountPath: /var/lib/postgresql }
            - { name: run, mountPath: /var/run/postgresql }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: run, emptyDir: {} }
        - { name: tmp, emptyDir: {} }
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.postgresql.bundled.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: { storage: {{ .Values.postgresql.bundled.storage | quote }} }
{{- end }}
