{{- include "streamcpn.refuseContradictions" . }}
{{- $worker := .Values.worker }}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "streamcpn.metadata" (list . "worker") | nindent 2 }}
spec:
  {{- if not .Values.keda.enabled }}
  replicas: {{ int $worker.replicas }}
  {{- end }}
  serviceName: {{ include "streamcpn.fullname" . }}-worker
  {{- /* In order, the first worker would restore every partition before the second could start. */}}
  podManagementPolicy: Parallel
  minReadySeconds: 10
  selector:
    matchLabels:
      {{- include "streamcpn.selector" (list . "worker") | nindent 6 }}
  template:
    metadata:
      {{- include "streamcpn.podMetadata" (list . "worker") | nindent 6 }}
    spec:
      serviceAccountName: {{ include "streamcpn.serviceAccountName" . | quote }}
      terminationGracePeriodSeconds: {{ int $worker.terminationGracePeriodSeconds }}
      {{- include "streamcpn.podSettings" . | nindent 6 }}
      {{- with $worker.topologySpreadConstraints }}
      {{- $workers := dict "matchLabels" (include "streamcpn.selector" (list $ "worker") | fromYaml) }}
      topologySpreadConstraints:
        {{- range . }}
        - {{ set (deepCopy .) "labelSelector" (.labelSelector | default $workers) | toYaml | indent 10 | trim }}
        {{- end }}
      {{- end }}
      initContainers:
        {{- include "streamcpn.checkContainer" . | nindent 8 }}
      containers:
        - name: worker
          {{- include "streamcpn.containerSettings" . | nindent 10 }}
          args:
            - worker
            - --topology={{ include "streamcpn.topology" . }}
            - --data-dir=/var/lib/streamcpn
            - --web-host=0.0.0.0
            - --web-port={{ int $worker.port }}
            - --instance-id=$(POD_NAME)
            - --session-timeout={{ int $worker.sessionTimeoutSeconds }}s
            - --cache-mb={{ int $worker.cacheMiB }}
            - --standbys={{ int $worker.standbys }}
            - --log-level={{ $worker.logLevel }}
            - --log-format={{ $worker.logFormat }}
            - --partitions={{ int .Values.topics.partitions }}
            - --replication-factor={{ int .Values.topics.replicationFactor }}
            {{- if .Values.topics.keyed }}
            - --keyed
            {{- end }}
            {{- if ne .Values.topics.createdBy "worker" }}
            - --no-create-topics
            {{- end }}
            {{- include "streamcpn.literalArgs" $worker.extraArgs | indent 12 }}
          env:
            - {name: POD_NAME, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            {{- include "streamcpn.env" . | nindent 12 }}
          ports:
            - {name: http, containerPort: {{ int $worker.port }}}
          {{- include "streamcpn.probes" $worker.startupTimeoutSeconds | nindent 10 }}
          resources:
            {{- toYaml $worker.resources | nindent 12 }}
          volumeMounts:
            - {name: data, mountPath: /var/lib/streamcpn}
            {{- include "streamcpn.mounts" . | nindent 12 }}
      volumes:
        - {name: tmp, emptyDir: {}}
        {{- include "streamcpn.scratchData" (list . "worker") | indent 8 }}
        {{- include "streamcpn.volumes" . | indent 8 }}
  {{- include "streamcpn.dataClaim" (list . "worker") | nindent 2 }}
