{{/* A Kubernetes quantity of bytes, in whole MiB. */}}
{{- define "streamcpn.mebibytes" -}}
{{- $bytes := dict "M" 1e6 "G" 1e9 "T" 1e12 "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776 }}
{{- divf (mulf (regexFind "^[0-9.]+" .) (get $bytes (regexFind "[A-Za-z]+$" .))) 1048576 | floor | int }}
{{- end }}

{{/* Mistakes that take two values to make. values.schema.json refuses those that take one. */}}
{{- define "streamcpn.refuseContradictions" -}}
{{- with .Values.kafka }}
{{- $sasl := hasPrefix "SASL" .securityProtocol }}
{{- if and $sasl (not (and .sasl.username .sasl.existingSecret)) }}
{{- fail (printf "kafka.securityProtocol %s needs kafka.sasl.username and kafka.sasl.existingSecret" .securityProtocol) }}
{{- end }}
{{- if and (not $sasl) (or .sasl.username .sasl.existingSecret) }}
{{- fail (printf "kafka.sasl is set, but kafka.securityProtocol is %s; use SASL_SSL" .securityProtocol) }}
{{- end }}
{{- if and (not (hasSuffix "SSL" .securityProtocol)) (or .tls.ca.existingSecret .tls.client.existingSecret) }}
{{- fail (printf "kafka.tls is set, but kafka.securityProtocol is %s; use SSL or SASL_SSL" .securityProtocol) }}
{{- end }}
{{- end }}

{{- with .Values.topology }}
{{- if gt (list .builtin .files .existingConfigMap | compact | len) 1 }}
{{- fail "give only one of topology.builtin, topology.files and topology.existingConfigMap" }}
{{- end }}
{{- if and .files (not (hasKey .files "topology.yaml")) }}
{{- fail "topology.files needs the key topology.yaml" }}
{{- end }}
{{- end }}

{{- if ne (eq .Values.topics.createdBy "strimzi") (not (empty .Values.topics.strimzi.cluster)) }}
{{- fail "topics.createdBy: strimzi and topics.strimzi.cluster go together" }}
{{- end }}

{{- $most := ternary "keda.maxReplicas" "worker.replicas" .Values.keda.enabled }}
{{- if gt (ternary .Values.keda.maxReplicas .Values.worker.replicas .Values.keda.enabled | int) (int .Values.topics.partitions) }}
{{- fail (printf "%s is more than topics.partitions, so some workers would follow no conversation" $most) }}
{{- end }}
{{- if and .Values.keda.enabled (gt (int .Values.keda.minReplicas) (int .Values.keda.maxReplicas)) }}
{{- fail "keda.minReplicas is more than keda.maxReplicas" }}
{{- end }}

{{- /* Room for the partitions that a worker holds when half of the workers are away. */}}
{{- $survivors := div (ternary .Values.keda.minReplicas .Values.worker.replicas .Values.keda.enabled | int) 2 | max 1 }}
{{- $held := divf .Values.topics.partitions $survivors | ceil | int }}
{{- $needed := add (int .Values.worker.cacheMiB) 256 (mul $held 20) }}
{{- range $kind := list "requests" "limits" }}
{{- with dig $kind "memory" "" ($.Values.worker.resources | default dict) }}
{{- if lt (include "streamcpn.mebibytes" . | int) $needed }}
{{- fail (printf "worker.resources.%s.memory is %s, but worker.cacheMiB %d and %d partitions need %dMi" $kind . (int $.Values.worker.cacheMiB) $held $needed) }}
{{- end }}
{{- end }}
{{- end }}

{{- range $component := list "worker" "dashboard" "replay" }}
{{- $resources := (get $.Values $component).resources | default dict }}
{{- $request := dig "requests" "memory" "" $resources }}
{{- $limit := dig "limits" "memory" "" $resources }}
{{- if and $request $limit (gt (include "streamcpn.mebibytes" $request | int) (include "streamcpn.mebibytes" $limit | int)) }}
{{- fail (printf "%s.resources: the memory request %s is more than the limit %s" $component $request $limit) }}
{{- end }}
{{- end }}

{{- with .Values.dashboard }}
{{- if and .ingress.enabled (not (and .enabled .ingress.host)) }}
{{- fail "dashboard.ingress needs dashboard.enabled and dashboard.ingress.host" }}
{{- end }}
{{- if and .auth.existingSecret (not .auth.enabled) }}
{{- fail "dashboard.auth.existingSecret is set, but dashboard.auth.enabled is false" }}
{{- end }}
{{- $disk := div (mul (int .databaseMiB) 5) 4 }}
{{- if and .enabled (lt (include "streamcpn.mebibytes" .persistence.size | int) $disk) }}
{{- fail (printf "dashboard.persistence.size is %s, but dashboard.databaseMiB %d needs %dMi" .persistence.size (int .databaseMiB) $disk) }}
{{- end }}
{{- end }}

{{- $known := list }}
{{- range (first (.Files.Get "files/alerts.yaml" | fromYaml).groups).rules }}
{{- $known = append $known .alert }}
{{- end }}
{{- range $name, $_ := .Values.monitoring.prometheusRule.alerts }}
{{- if not (has $name $known) }}
{{- fail (printf "monitoring.prometheusRule.alerts: %s is none of %s" $name (join ", " $known)) }}
{{- end }}
{{- end }}
{{- end }}
