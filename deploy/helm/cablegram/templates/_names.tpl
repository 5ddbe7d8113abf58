{{/* The start of every name. It is short enough for the suffixes that the operators add. */}}
{{- define "cablegram.name" -}}
{{- $name := ternary .Release.Name (printf "%s-cablegram" .Release.Name) (contains "cablegram" .Release.Name) -}}
{{- /* A Service's name starts with a letter. */ -}}
{{- $name = regexReplaceAll "^([0-9])" $name "cablegram-${1}" | replace "." "-" -}}
{{- if gt (len $name) 36 }}{{ trunc 29 $name }}-{{ sha256sum $name | trunc 6 }}{{ else }}{{ $name }}{{ end -}}
{{- end }}

{{- define "cablegram.secret" -}}
{{ .Values.secret.existing | default (include "cablegram.name" .) }}
{{- end }}

{{/* Takes the root and a suffix for the name. More labels may follow it, indented by two. */}}
{{- define "cablegram.metadata" -}}
{{- $ := first . -}}
name: {{ include "cablegram.name" $ }}{{ last . }}
namespace: {{ $.Release.Namespace | quote }}
labels:
  app.kubernetes.io/instance: {{ $.Release.Name | quote }}
  app.kubernetes.io/managed-by: {{ $.Release.Service }}
{{- end }}

{{/* Takes the root and a component, such as "api". */}}
{{- define "cablegram.selector" -}}
app.kubernetes.io/name: cablegram-{{ last . }}
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
{{- end }}

{{/* Selects the pods that run Cablegram itself, as opposed to its servers. */}}
{{- define "cablegram.ownPods" -}}
app.kubernetes.io/part-of: cablegram
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}
