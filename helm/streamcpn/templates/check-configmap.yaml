{{- if and .Values.topology.checkFirst .Values.topology.files }}
{{- /* A copy for the check, so that running pods never see a topology that fails it. */}}
apiVersion: v1
kind: ConfigMap
data:
  {{- include "streamcpn.topologyData" . | nindent 2 }}
metadata:
  {{- include "streamcpn.metadata" (list . "check") | nindent 2 }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
    helm.sh/hook-weight: "-1"
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
{{- end }}
