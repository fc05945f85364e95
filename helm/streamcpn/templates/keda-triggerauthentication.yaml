{{- if and .Values.keda.enabled (include "streamcpn.kafkaSecrets" .) }}
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  {{- include "streamcpn.metadata" (list . "worker") | nindent 2 }}
spec:
  {{- $parameters := dict "ca.crt" "ca" "tls.crt" "cert" "tls.key" "key" "password" "password" }}
  secretTargetRef:
    {{- range $secret := include "streamcpn.kafkaSecrets" . | fromYaml }}
    {{- range .items }}
    - {parameter: {{ get $parameters .path }}, name: {{ quote $secret.secretName }}, key: {{ quote .key }}}
    {{- end }}
    {{- end }}
  {{- if .Values.kafka.sasl.existingSecret }}
  env:
    - {parameter: username, name: STREAMCPN_SASL_USERNAME, containerName: worker}
  {{- end }}
{{- end }}
