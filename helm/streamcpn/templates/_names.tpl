{{/* Templates that differ by component take (list $ "component"). */}}

{{- define "streamcpn.name" -}}
{{ .Values.nameOverride | default .Chart.Name }}
{{- end }}

{{/* At most 42 characters: a StatefulSet named with more than 52 cannot label its pods. */}}
{{- define "streamcpn.fullname" -}}
{{- $name := include "streamcpn.name" . }}
{{- $full := ternary .Release.Name (printf "%s-%s" .Release.Name $name) (contains $name .Release.Name) }}
{{- $full = .Values.fullnameOverride | default $full | replace "." "-" }}
{{- if gt (len $full) 42 }}
{{- printf "%s-%s" (trunc 35 $full | trimSuffix "-") (sha256sum $full | trunc 6) }}
{{- else }}
{{- $full }}
{{- end }}
{{- end }}

{{- define "streamcpn.appId" -}}
{{ .Values.appId | default .Release.Name }}
{{- end }}

{{- define "streamcpn.image" -}}
{{- with .Values.image }}
{{- .repository }}:{{ .tag | default $.Chart.AppVersion }}{{ with .digest }}@{{ . }}{{ end }}
{{- end }}
{{- end }}

{{- define "streamcpn.serviceAccountName" -}}
{{ .Values.serviceAccount.name | default (ternary (include "streamcpn.fullname" .) "default" .Values.serviceAccount.create) }}
{{- end }}

{{- define "streamcpn.dashboardSecretName" -}}
{{ .Values.dashboard.auth.existingSecret | default (printf "%s-dashboard" (include "streamcpn.fullname" .)) }}
{{- end }}

{{- define "streamcpn.releaseSelector" -}}
app.kubernetes.io/name: {{ include "streamcpn.name" . | quote }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "streamcpn.selector" -}}
{{ include "streamcpn.releaseSelector" (first .) }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "streamcpn.labels" -}}
{{- $root := first . -}}
{{ include "streamcpn.selector" . }}
app.kubernetes.io/version: {{ $root.Chart.AppVersion | replace "+" "_" | quote }}
app.kubernetes.io/managed-by: {{ $root.Release.Service }}
helm.sh/chart: {{ printf "%s-%s" $root.Chart.Name $root.Chart.Version | replace "+" "_" }}
{{- end }}

{{/* The name, namespace and labels of a component's resource. */}}
{{- define "streamcpn.metadata" -}}
name: {{ include "streamcpn.fullname" (first .) }}-{{ last . }}
namespace: {{ (first .).Release.Namespace | quote }}
labels:
  {{- include "streamcpn.labels" . | nindent 2 }}
{{- end }}

{{/* The same, from (list $ labels "component"), for resources that an operator finds by a label. */}}
{{- define "streamcpn.metadataWith" -}}
{{ merge (include "streamcpn.metadata" . | fromYaml) (dict "labels" (index . 1)) | toYaml }}
{{- end }}
