{{- /* Sends no message: a made-up violation would page somebody. */}}
{{- $name := include "streamcpn.fullname" . }}
apiVersion: v1
kind: Pod
metadata:
  name: {{ $name }}-test
  namespace: {{ quote .Release.Namespace }}
  {{- $hook := dict "helm.sh/hook" "test" "helm.sh/hook-delete-policy" "before-hook-creation" }}
  {{- merge (dict "annotations" $hook) (include "streamcpn.podMetadata" (list . "test") | fromYaml) | toYaml | nindent 2 }}
spec:
  restartPolicy: Never
  serviceAccountName: {{ include "streamcpn.serviceAccountName" . | quote }}
  {{- include "streamcpn.podSettings" . | nindent 2 }}
  containers:
    - name: ready
      {{- include "streamcpn.containerSettings" . | nindent 6 }}
      command:
        - python
        - -c
        - |
          {{- .Files.Get "files/await_ready.py" | trim | nindent 10 }}
      args:
        - "120"
        {{- range until (ternary .Values.keda.minReplicas .Values.worker.replicas .Values.keda.enabled | max 1 | int) }}
        - http://{{ $name }}-worker-{{ . }}.{{ $name }}-worker:{{ int $.Values.worker.port }}/readyz
        {{- end }}
        {{- if .Values.dashboard.enabled }}
        - http://{{ $name }}-dashboard:{{ int .Values.dashboard.service.port }}/readyz
        {{- end }}
      resources:
        requests: {cpu: 10m, memory: 64Mi}
        limits: {memory: 64Mi}
