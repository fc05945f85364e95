{{- $grafana := .Values.monitoring.grafanaDashboard }}
{{- if $grafana.enabled }}
{{- /* Grafana refuses two provisioned dashboards with one uid, or one title. */}}
{{- $release := printf "%s/%s" .Release.Namespace .Release.Name }}
{{- $dashboard := .Files.Get "files/grafana-dashboard.json" | mustFromJson }}
{{- $_ := set $dashboard "uid" (printf "streamcpn-%s" (sha256sum $release | trunc 12)) }}
{{- $_ := set $dashboard "title" (printf "StreamCPN %s" $release) }}
{{- $own := dict "namespace" .Release.Namespace "job" (printf "%s-worker" (include "streamcpn.fullname" .)) }}
{{- range $variable := $dashboard.templating.list }}
{{- with get $own $variable.name }}
{{- $_ := set $variable "current" (dict "text" . "value" .) }}
{{- end }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "streamcpn.metadataWith" (list . $grafana.labels "grafana") | nindent 2 }}
  {{- with $grafana.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
data:
  {{ $dashboard.uid }}.json: {{ toJson $dashboard | toJson }}
{{- end }}
