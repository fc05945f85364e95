{{- $topics := .Values.topics }}
{{- if eq $topics.createdBy "strimzi" }}
{{- $served := .Capabilities.APIVersions }}
{{- $old := and ($served.Has "kafka.strimzi.io/v1beta2/KafkaTopic") (not ($served.Has "kafka.strimzi.io/v1/KafkaTopic")) }}
{{- range $role, $config := .Files.Get "files/topics.yaml" | fromYaml }}
{{- $override := get $topics.strimzi.overrides $role | default dict }}
{{- $needed := not (and $topics.keyed (has $role (list "repartition" "positions"))) }}
{{- if and $needed (dig "enabled" true $override) }}
{{- $name := $override.name | default (printf "%s.%s" (include "streamcpn.appId" $) $role) }}
---
apiVersion: kafka.strimzi.io/{{ ternary "v1beta2" "v1" $old }}
kind: KafkaTopic
metadata:
  {{- /* After the topic, which cannot be renamed, and which may have capitals or underscores. */}}
  name: {{ regexReplaceAll "[^a-z0-9]+" (lower $name) "-" | trunc 54 | trimAll "-" }}-{{ sha256sum $name | trunc 8 }}
  namespace: {{ $topics.strimzi.namespace | default $.Release.Namespace | quote }}
  labels:
    {{- include "streamcpn.labels" (list $ "topic") | nindent 4 }}
    strimzi.io/cluster: {{ quote $topics.strimzi.cluster }}
  annotations:
    {{- /* Strimzi deletes the topic with the resource. */}}
    helm.sh/resource-policy: keep
    argocd.argoproj.io/sync-options: Delete=false,Prune=false
spec:
  topicName: {{ quote $name }}
  partitions: {{ ternary 1 (int $topics.partitions) (eq $role "status") }}
  replicas: {{ int $topics.replicationFactor }}
  config: {{ mergeOverwrite $config ($override.config | default dict) | toJson }}
{{- end }}
{{- end }}
{{- end }}
