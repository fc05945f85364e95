{{- $replay := .Values.replay }}
{{- if $replay.enabled }}
{{- $arguments := list "replay" (printf "--topology=%s" (include "streamcpn.topology" .)) (printf "--output=%s" $replay.output) }}
{{- range $option := list "from" "until" }}
{{- with get $replay $option }}
{{- $arguments = append $arguments (printf "--%s=%s" $option .) }}
{{- end }}
{{- end }}
{{- $arguments = append $arguments (printf "kafka://%s/%s" (join "," .Values.kafka.brokers) (join "," $replay.topics)) }}
{{- $pod := include "streamcpn.replayPod" (list . (concat $arguments $replay.extraArgs)) }}
apiVersion: batch/v1
kind: Job
metadata:
  {{- /* A Job's pod cannot be changed, so another pod is another Job. */}}
  name: {{ include "streamcpn.fullname" . }}-replay-{{ sha256sum $pod | trunc 8 }}
  namespace: {{ quote .Release.Namespace }}
  labels:
    {{- include "streamcpn.labels" (list . "replay") | nindent 4 }}
spec:
  backoffLimit: 0
  template:
    {{- $pod | nindent 4 }}
{{- end }}
