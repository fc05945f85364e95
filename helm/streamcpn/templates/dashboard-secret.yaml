{{- $auth := .Values.dashboard.auth }}
{{- if and .Values.dashboard.enabled $auth.enabled (not $auth.existingSecret) }}
{{- $before := lookup "v1" "Secret" .Release.Namespace (include "streamcpn.dashboardSecretName" .) }}
apiVersion: v1
kind: Secret
metadata:
  {{- include "streamcpn.metadata" (list . "dashboard") | nindent 2 }}
type: Opaque
data:
  {{ quote $auth.tokenKey }}: {{ dig "data" $auth.tokenKey (randAlphaNum 40 | b64enc) $before | quote }}
{{- end }}
