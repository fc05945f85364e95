{{- if .Values.keda.enabled }}
{{- $kafka := .Values.kafka }}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  {{- include "streamcpn.metadata" (list . "worker") | nindent 2 }}
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: StatefulSet
    name: {{ include "streamcpn.fullname" . }}-worker
  minReplicaCount: {{ int .Values.keda.minReplicas }}
  maxReplicaCount: {{ int .Values.keda.maxReplicas }}
  advanced:
    horizontalPodAutoscalerConfig:
      {{- /* Each change moves partitions, and their restore is itself lag. So change seldom. */}}
      behavior:
        scaleUp:
          stabilizationWindowSeconds: 300
          policies: [{type: Percent, value: 100, periodSeconds: 600}]
        scaleDown:
          stabilizationWindowSeconds: 1800
          policies: [{type: Pods, value: 1, periodSeconds: 900}]
  triggers:
    - type: kafka
      metadata:
        bootstrapServers: {{ join "," $kafka.brokers | quote }}
        consumerGroup: {{ include "streamcpn.appId" . | quote }}
        lagThreshold: {{ int64 .Values.keda.lagThreshold | quote }}
        offsetResetPolicy: earliest
        tls: {{ ternary "enable" "disable" (hasSuffix "SSL" $kafka.securityProtocol) }}
        {{- if $kafka.sasl.existingSecret }}
        sasl: {{ get (dict "PLAIN" "plaintext" "SCRAM-SHA-256" "scram_sha256" "SCRAM-SHA-512" "scram_sha512") $kafka.sasl.mechanism }}
        {{- end }}
      {{- if include "streamcpn.kafkaSecrets" . }}
      authenticationRef:
        name: {{ include "streamcpn.fullname" . }}-worker
      {{- end }}
{{- end }}
