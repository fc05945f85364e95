{{- if and .Values.networkPolicy.enabled .Values.dashboard.enabled }}
{{ include "streamcpn.ingressPolicy" (list . .Values.networkPolicy.dashboardFrom "dashboard") }}
{{- end }}
