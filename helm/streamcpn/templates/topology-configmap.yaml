{{- if .Values.topology.files }}
apiVersion: v1
kind: ConfigMap
data:
  {{- include "streamcpn.topologyData" . | nindent 2 }}
metadata:
  {{- include "streamcpn.metadata" (list . "topology") | nindent 2 }}
{{- end }}
