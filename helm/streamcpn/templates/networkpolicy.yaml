{{- $policy := .Values.networkPolicy }}
{{- if $policy.enabled }}
{{- /* Closes every pod of the release. The *-networkpolicy.yaml templates each open one way. */}}
{{- $ports := list }}
{{- range .Values.kafka.brokers }}
{{- $ports = append $ports (splitList ":" . | last) }}
{{- end }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "streamcpn.metadata" (list . "egress") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "streamcpn.releaseSelector" . | nindent 6 }}
  policyTypes: [Ingress, Egress]
  egress:
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    - ports:
        {{- range uniq $ports }}
        - {port: {{ atoi . }}, protocol: TCP}
        {{- end }}
      {{- with $policy.kafkaTo }}
      to:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    - ports: [{port: http, protocol: TCP}]
      to:
        - podSelector:
            matchLabels:
              {{- include "streamcpn.releaseSelector" . | nindent 14 }}
    {{- with $policy.extraEgress }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
{{- end }}
