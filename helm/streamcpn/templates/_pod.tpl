{{/* What the pods have in common. */}}

{{- define "streamcpn.podMetadata" -}}
{{- $root := first . -}}
labels:
  {{- /* The chart's own labels win, or a pod could fall out of its selector. */}}
  {{- merge (include "streamcpn.labels" . | fromYaml) $root.Values.podLabels | toYaml | nindent 2 }}
annotations:
  {{- merge (dict "checksum/topology" (include "streamcpn.topologyChecksum" $root)) $root.Values.podAnnotations | toYaml | nindent 2 }}
{{- end }}

{{- define "streamcpn.podSettings" -}}
automountServiceAccountToken: false
{{- /* A Service named streamcpn-… would otherwise set STREAMCPN_… variables, which are options. */}}
enableServiceLinks: false
securityContext:
  {{- toYaml .Values.podSecurityContext | nindent 2 }}
{{- range $field := list "imagePullSecrets" "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
{{- with get $.Values $field }}
{{ dict $field . | toYaml }}
{{- end }}
{{- end }}
{{- end }}

{{- define "streamcpn.containerSettings" -}}
image: {{ include "streamcpn.image" . | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
securityContext:
  {{- toYaml .Values.securityContext | nindent 2 }}
{{- end }}

{{/* Quoted text that the kubelet will not expand. A lone $ stays, since KEDA reads a value as it is written. */}}
{{- define "streamcpn.literal" -}}
{{ ternary (replace "$" "$$" .) . (regexMatch "[$][$(]" .) | toJson }}
{{- end }}

{{- define "streamcpn.literalArgs" -}}
{{- range . }}
- {{ include "streamcpn.literal" . }}
{{- end }}
{{- end }}

{{/* The environment, mounts and volumes of a container that reads the topology and Kafka. */}}
{{- define "streamcpn.env" -}}
- {name: TMPDIR, value: /tmp}
- {name: STREAMCPN_APP_ID, value: {{ include "streamcpn.appId" . | quote }}}
{{ include "streamcpn.kafkaEnv" . }}
{{- with .Values.extraEnv }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{- define "streamcpn.mounts" -}}
{{ include "streamcpn.topologyMounts" . }}
{{- range $name, $_ := include "streamcpn.kafkaSecrets" . | fromYaml }}
- {name: {{ $name }}, mountPath: /etc/streamcpn/{{ $name }}, readOnly: true}
{{- end }}
{{- end }}

{{- define "streamcpn.volumes" -}}
{{- include "streamcpn.topologyVolumes" (list . "topology") }}
{{- range $name, $secret := include "streamcpn.kafkaSecrets" . | fromYaml }}
- name: {{ $name }}
  secret:
    {{- set $secret "defaultMode" 0440 | toYaml | nindent 4 }}
{{- end }}
{{- end }}

{{/* Both take (list $ "component"): its data is a claim, or else a folder that goes with the pod. */}}
{{- define "streamcpn.scratchData" -}}
{{- with (get (first .).Values (last .)).persistence }}
{{- if not .enabled }}
- {name: data, emptyDir: {sizeLimit: {{ .size }}}}
{{- end }}
{{- end }}
{{- end }}

{{- define "streamcpn.dataClaim" -}}
{{- $persistence := (get (first .).Values (last .)).persistence }}
{{- if $persistence.enabled -}}
volumeClaimTemplates:
  - apiVersion: v1
    kind: PersistentVolumeClaim
    metadata:
      name: data
      {{- /* No version label: a claim template can never change. */}}
      labels:
        {{- include "streamcpn.selector" . | nindent 8 }}
    spec:
      accessModes: [ReadWriteOnce]
      {{- with $persistence.storageClass }}
      storageClassName: {{ quote . }}
      {{- end }}
      resources:
        requests: {storage: {{ $persistence.size }}}
{{- end }}
{{- end }}

{{/* Takes the seconds allowed for starting. Only readiness waits for Kafka and the restore. */}}
{{- define "streamcpn.probes" -}}
startupProbe:
  httpGet: {path: /healthz, port: http}
  periodSeconds: 5
  timeoutSeconds: 5
  failureThreshold: {{ div (add . 4) 5 }}
readinessProbe:
  httpGet: {path: /readyz, port: http}
  periodSeconds: 10
  timeoutSeconds: 5
  failureThreshold: 3
livenessProbe:
  httpGet: {path: /healthz, port: http}
  periodSeconds: 20
  timeoutSeconds: 10
  failureThreshold: 6
{{- end }}

{{/* Takes (list $ peers "component"). The test pod is always a peer: an empty list would admit everybody. */}}
{{- define "streamcpn.ingressPolicy" -}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "streamcpn.metadata" . | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "streamcpn.selector" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: http, protocol: TCP}]
      from:
        - podSelector:
            matchLabels:
              {{- include "streamcpn.selector" (list (first .) "test") | nindent 14 }}
        {{- with index . 1 }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
{{- end }}
