{{- $service := printf "%s-api" (include "cablegram.name" .) -}}
# Exposes only the API's port. Metrics stay inside the cluster.
apiVersion: v1
kind: Service
metadata:
  {{- include "cablegram.metadata" (list . "-api") | nindent 2 }}
  annotations: {{ toJson .Values.service.annotations }}
spec:
  type: {{ .Values.service.type }}
  selector:
    {{- include "cablegram.selector" (list . "api") | nindent 4 }}
  ports:
    - { name: http, port: 80, targetPort: http }
{{- if .Values.ingress.enabled }}
{{- $host := required "set host, for the Ingress" .Values.host }}
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  {{- include "cablegram.metadata" (list . "") | nindent 2 }}
  annotations:
    {{- toYaml .Values.ingress.annotations | nindent 4 }}
spec:
  {{- with .Values.ingress.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- with .Values.ingress.tlsSecret }}
  tls:
    - hosts: [{{ quote $host }}]
      secretName: {{ quote . }}
  {{- end }}
  rules:
    - host: {{ quote $host }}
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: {{ $service }}
                port: { name: http }
{{- end }}
{{- if .Values.httpRoute.enabled }}
{{- if not .Values.httpRoute.parentRefs }}{{ fail "set httpRoute.parentRefs to your Gateway" }}{{ end }}
---
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
metadata:
  {{- include "cablegram.metadata" (list . "") | nindent 2 }}
spec:
  parentRefs: {{ toJson .Values.httpRoute.parentRefs }}
  hostnames: [{{ required "set host, for the HTTPRoute" .Values.host | quote }}]
  rules:
    # The defaults are spelled out, or Argo CD would see a difference.
    - matches:
        - path: { type: PathPrefix, value: / }
      backendRefs:
        - { group: "", kind: Service, name: {{ $service }}, port: 80, weight: 1 }
      {{- with .Values.httpRoute.timeout }}
      timeouts:
        request: {{ quote . }}
      {{- end }}
{{- end }}
