{{- /* Takes a server's `ports` and `cidrs`. */}}
{{- define "cablegram.egressTo" -}}
- ports:
    {{- range .ports }}
    - port: {{ . }}
    {{- end }}
  {{- with .cidrs }}
  to:
    {{- range . }}
    - ipBlock: { cidr: {{ quote . }} }
    {{- end }}
  {{- end }}
{{- end }}

{{- /* Takes the root and a component. It ends in `spec`. */}}
{{- define "cablegram.policyFor" -}}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "cablegram.metadata" (list (first .) (printf "-%s" (last .))) | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "cablegram.selector" . | nindent 6 }}
{{- end }}

{{- with .Values.networkPolicy }}
{{- if .enabled }}
{{- $toApi := dict "podSelector" (dict "matchLabels" (include "cablegram.selector" (list $ "api") | fromYaml)) }}
# Cablegram's pods are denied all traffic that these policies do not allow. For the dispatcher they are
# a second layer of SSRF protection, behind its own check of every address.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "cablegram.metadata" (list $ "") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "cablegram.ownPods" $ | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        {{- range .monitoringNamespaces }}
        - namespaceSelector: { matchLabels: {{ toJson . }} }
        {{- end }}
      ports:
        - port: ops
  egress:
    # DNS
    - to:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: kube-system }
      ports:
        - { port: 53, protocol: UDP }
        - { port: 53, protocol: TCP }
    # PostgreSQL and RabbitMQ in this namespace
    - to:
        - podSelector: {}
      ports:
        - port: 5432
        - port: 5671
        - port: 5672
    # OTLP trace export
    - to:
        {{- range .monitoringNamespaces }}
        - namespaceSelector: { matchLabels: {{ toJson . }} }
        {{- end }}
      ports:
        - port: 4318
    {{- range list $.Values.postgresql $.Values.rabbitmq }}
    {{- if eq .mode "external" }}
    {{- include "cablegram.egressTo" .external | nindent 4 }}
    {{- end }}
    {{- end }}
    {{- range .extraEgress }}
    - {{ toJson . }}
    {{- end }}
{{ include "cablegram.policyFor" (list $ "api") }}
  policyTypes: [Ingress]
  ingress:
    - from:
        {{- range .ingressNamespaces }}
        - namespaceSelector: { matchLabels: {{ toJson . }} }
        {{- end }}
        {{- range list "relay" "test" }}
        - podSelector:
            matchLabels:
              {{- include "cablegram.selector" (list $ .) | nindent 14 }}
        {{- end }}
        {{- range .ingressCidrs }}
        - ipBlock: { cidr: {{ quote . }} }
        {{- end }}
      ports:
        - port: http
{{ include "cablegram.policyFor" (list $ "dispatcher") }}
  policyTypes: [Egress]
  egress:
    - to:
        - ipBlock:
            cidr: 0.0.0.0/0
            except:
              - 0.0.0.0/8
              - 10.0.0.0/8
              - 100.64.0.0/10
              - 127.0.0.0/8
              - 169.254.0.0/16
              - 172.16.0.0/12
              - 192.0.0.0/24
              - 192.168.0.0/16
              - 198.18.0.0/15
              - 224.0.0.0/3
        - ipBlock:
            cidr: 2000::/3
            # Teredo and 6to4, which can wrap a private IPv4 address
            except: ["2001::/32", "2002::/16"]
      ports:
        {{- range .publicPorts }}
        - port: {{ . }}
        {{- end }}
{{ include "cablegram.policyFor" (list $ "test") }}
  policyTypes: [Egress]
  egress:
    - { to: [{{ toJson $toApi }}], ports: [{ port: 8080 }] }
{{- if $.Values.relay.enabled }}
{{ include "cablegram.policyFor" (list $ "relay") }}
  policyTypes: [Egress]
  egress:
    - { to: [{{ toJson $toApi }}], ports: [{ port: 8080 }] }
    {{- include "cablegram.egressTo" $.Values.relay.source | nindent 4 }}
{{- end }}
{{- range $component, $server := dict "postgres" (list $.Values.postgresql 5432) "rabbitmq" (list $.Values.rabbitmq 5672) }}
{{- if eq (first $server).mode "bundled" }}
{{ include "cablegram.policyFor" (list $ $component) }}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              {{- include "cablegram.ownPods" $ | nindent 14 }}
      ports:
        - port: {{ last $server }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}
