{{/* The Secrets that the connection needs, by the name of their volume. */}}
{{- define "streamcpn.kafkaSecrets" -}}
{{- with .Values.kafka }}
{{- if .tls.ca.existingSecret }}
kafka-ca:
  secretName: {{ quote .tls.ca.existingSecret }}
  items: [{key: {{ quote .tls.ca.key }}, path: ca.crt}]
{{- end }}
{{- if .tls.client.existingSecret }}
kafka-client:
  secretName: {{ quote .tls.client.existingSecret }}
  items:
    - {key: {{ quote .tls.client.certKey }}, path: tls.crt}
    - {key: {{ quote .tls.client.keyKey }}, path: tls.key}
{{- end }}
{{- if .sasl.existingSecret }}
kafka-sasl:
  secretName: {{ quote .sasl.existingSecret }}
  items: [{key: {{ quote .sasl.passwordKey }}, path: password}]
{{- end }}
{{- end }}
{{- end }}

{{- define "streamcpn.kafkaEnv" -}}
{{- with .Values.kafka -}}
- {name: STREAMCPN_BROKER, value: {{ join "," .brokers | quote }}}
- {name: STREAMCPN_SECURITY_PROTOCOL, value: {{ .securityProtocol }}}
{{- if .tls.ca.existingSecret }}
- {name: STREAMCPN_TLS_CA_FILE, value: /etc/streamcpn/kafka-ca/ca.crt}
{{- end }}
{{- if .tls.client.existingSecret }}
- {name: STREAMCPN_TLS_CERT_FILE, value: /etc/streamcpn/kafka-client/tls.crt}
- {name: STREAMCPN_TLS_KEY_FILE, value: /etc/streamcpn/kafka-client/tls.key}
{{- end }}
{{- if .sasl.existingSecret }}
- {name: STREAMCPN_SASL_MECHANISM, value: {{ .sasl.mechanism }}}
- {name: STREAMCPN_SASL_USERNAME, value: {{ include "streamcpn.literal" .sasl.username }}}
- {name: STREAMCPN_SASL_PASSWORD_FILE, value: /etc/streamcpn/kafka-sasl/password}
{{- end }}
{{- end }}
{{- end }}
