{{- if .Values.worker.podDisruptionBudget.enabled }}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "streamcpn.metadata" (list . "worker") | nindent 2 }}
spec:
  maxUnavailable: {{ toJson .Values.worker.podDisruptionBudget.maxUnavailable }}
  {{- /* Workers are not ready while Kafka is down, and must not hold up the drain that mends it. */}}
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "streamcpn.selector" (list . "worker") | nindent 6 }}
{{- end }}
