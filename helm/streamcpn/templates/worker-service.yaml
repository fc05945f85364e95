apiVersion: v1
kind: Service
metadata:
  {{- include "streamcpn.metadata" (list . "worker") | nindent 2 }}
spec:
  clusterIP: None
  {{- /* A worker that is restoring is not ready, and that is when its metrics matter. */}}
  publishNotReadyAddresses: true
  selector:
    {{- include "streamcpn.selector" (list . "worker") | nindent 4 }}
  ports:
    - {name: http, port: {{ int .Values.worker.port }}, targetPort: http}
