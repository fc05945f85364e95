{{- $dashboard := .Values.dashboard }}
{{- if $dashboard.enabled }}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "streamcpn.metadata" (list . "dashboard") | nindent 2 }}
spec:
  replicas: 1
  serviceName: {{ include "streamcpn.fullname" . }}-dashboard
  {{- /* In order, a rollback would wait for the broken pod to become ready. */}}
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "streamcpn.selector" (list . "dashboard") | nindent 6 }}
  template:
    metadata:
      {{- include "streamcpn.podMetadata" (list . "dashboard") | nindent 6 }}
    spec:
      serviceAccountName: {{ include "streamcpn.serviceAccountName" . | quote }}
      {{- include "streamcpn.podSettings" . | nindent 6 }}
      containers:
        - name: dashboard
          {{- include "streamcpn.containerSettings" . | nindent 10 }}
          args:
            - dashboard
            - --topology={{ include "streamcpn.topology" . }}
            - --data-dir=/var/lib/streamcpn
            - --web-host=0.0.0.0
            - --web-port={{ int $dashboard.port }}
            - --retention={{ $dashboard.retention }}
            - --max-megabytes={{ int $dashboard.databaseMiB }}
            - {{ ternary "--token-file=/etc/streamcpn/dashboard/token" "--no-auth" $dashboard.auth.enabled }}
            {{- include "streamcpn.literalArgs" $dashboard.extraArgs | indent 12 }}
          env:
            {{- include "streamcpn.env" . | nindent 12 }}
          ports:
            - {name: http, containerPort: {{ int $dashboard.port }}}
          {{- include "streamcpn.probes" 300 | nindent 10 }}
          resources:
            {{- toYaml $dashboard.resources | nindent 12 }}
          volumeMounts:
            - {name: data, mountPath: /var/lib/streamcpn}
            {{- if $dashboard.auth.enabled }}
            - {name: token, mountPath: /etc/streamcpn/dashboard, readOnly: true}
            {{- end }}
            {{- include "streamcpn.mounts" . | nindent 12 }}
      volumes:
        - {name: tmp, emptyDir: {}}
        {{- if $dashboard.auth.enabled }}
        - name: token
          secret:
            secretName: {{ include "streamcpn.dashboardSecretName" . | quote }}
            items: [{key: {{ quote $dashboard.auth.tokenKey }}, path: token}]
            defaultMode: {{ 0440 }}
        {{- end }}
        {{- include "streamcpn.scratchData" (list . "dashboard") | indent 8 }}
        {{- include "streamcpn.volumes" . | indent 8 }}
  {{- include "streamcpn.dataClaim" (list . "dashboard") | nindent 2 }}
{{- end }}
