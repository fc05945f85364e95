{{- if .Values.networkPolicy.enabled }}
{{ include "streamcpn.ingressPolicy" (list . .Values.networkPolicy.metricsFrom "worker") }}
{{- end }}
