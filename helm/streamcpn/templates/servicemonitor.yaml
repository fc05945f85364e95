{{- $monitor := .Values.monitoring.serviceMonitor }}
{{- if $monitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "streamcpn.metadataWith" (list . $monitor.labels "worker") | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "streamcpn.selector" (list . "worker") | nindent 6 }}
  endpoints:
    - port: http
      path: /metrics
      interval: {{ $monitor.interval }}
{{- end }}
