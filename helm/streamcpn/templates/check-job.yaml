{{- if and .Values.topology.checkFirst (or .Values.topology.files .Values.topology.existingConfigMap) }}
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "streamcpn.metadata" (list . "check") | nindent 2 }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
    helm.sh/hook-output-log-policy: hook-failed
spec:
  backoffLimit: 0
  activeDeadlineSeconds: 600
  template:
    metadata:
      {{- include "streamcpn.podMetadata" (list . "check") | nindent 6 }}
    spec:
      restartPolicy: Never
      {{- /* The chart's own account does not exist before the first install. */}}
      {{- if not .Values.serviceAccount.create }}
      serviceAccountName: {{ include "streamcpn.serviceAccountName" . | quote }}
      {{- end }}
      {{- include "streamcpn.podSettings" . | nindent 6 }}
      containers:
        {{- include "streamcpn.checkContainer" . | nindent 8 }}
      volumes:
        - {name: tmp, emptyDir: {}}
        {{- include "streamcpn.topologyVolumes" (list . "check") | indent 8 }}
{{- end }}
