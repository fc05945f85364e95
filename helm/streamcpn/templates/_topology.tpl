{{/* What follows --topology. */}}
{{- define "streamcpn.topology" -}}
{{- with .Values.topology }}
{{- if or .files .existingConfigMap }}/etc/streamcpn/topology/topology.yaml{{ else }}{{ .builtin | default "fipa" }}{{ end }}
{{- end }}
{{- end }}

{{/* `lookup` finds nothing under `helm template`, where topology.revision has to serve. */}}
{{- define "streamcpn.topologyChecksum" -}}
{{- $existing := dict }}
{{- with .Values.topology.existingConfigMap }}
{{- $existing = pick (lookup "v1" "ConfigMap" $.Release.Namespace .) "data" "binaryData" }}
{{- end }}
{{- list (omit .Values.topology "checkFirst" "checkArgs") $existing | toJson | sha256sum }}
{{- end }}

{{/* A ConfigMap's key has no slash. The digest keeps a/b.mmd apart from a_b.mmd. */}}
{{- define "streamcpn.topologyKey" -}}
{{ if contains "/" . }}{{ sha256sum . | trunc 8 }}-{{ end }}{{ base . }}
{{- end }}

{{- define "streamcpn.topologyData" -}}
{{- $data := dict }}
{{- range $path, $text := .Values.topology.files }}
{{- $_ := set $data (include "streamcpn.topologyKey" $path) $text }}
{{- end }}
{{- toYaml $data }}
{{- end }}

{{- define "streamcpn.topologyMounts" -}}
- {name: tmp, mountPath: /tmp}
{{- if or .Values.topology.files .Values.topology.existingConfigMap }}
- {name: topology, mountPath: /etc/streamcpn/topology, readOnly: true}
{{- end }}
{{- with .Values.extraVolumeMounts }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{/* Takes (list $ "suffix"), the end of the name of the chart's ConfigMap. */}}
{{- define "streamcpn.topologyVolumes" -}}
{{- $root := first . }}
{{- if $root.Values.topology.existingConfigMap }}
- name: topology
  configMap: {name: {{ quote $root.Values.topology.existingConfigMap }}}
{{- else if $root.Values.topology.files }}
- name: topology
  configMap:
    name: {{ include "streamcpn.fullname" $root }}-{{ last . }}
    items:
      {{- range $path, $_ := $root.Values.topology.files }}
      - {key: {{ include "streamcpn.topologyKey" $path | quote }}, path: {{ quote $path }}}
      {{- end }}
{{- end }}
{{- with $root.Values.extraVolumes }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{- define "streamcpn.checkContainer" -}}
- name: check
  {{- include "streamcpn.containerSettings" . | nindent 2 }}
  args:
    {{- include "streamcpn.literalArgs" (concat (list "check" (include "streamcpn.topology" .)) .Values.topology.checkArgs) | indent 4 }}
  env:
    - {name: TMPDIR, value: /tmp}
    {{- with .Values.extraEnv }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
  resources:
    {{- toYaml .Values.worker.resources | nindent 4 }}
  volumeMounts:
    {{- include "streamcpn.topologyMounts" . | nindent 4 }}
{{- end }}
