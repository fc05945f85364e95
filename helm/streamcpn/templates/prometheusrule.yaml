{{- $settings := .Values.monitoring.prometheusRule }}
{{- if $settings.enabled }}
{{- /* A ServiceMonitor's job is the name of its Service. */}}
{{- $job := printf "%s-worker" (include "streamcpn.fullname" .) }}
{{- $ours := printf "job=%q, namespace=%q" $job .Release.Namespace }}
{{- $rules := list }}
{{- range $rule := (first (.Files.Get "files/alerts.yaml" | fromYaml).groups).rules }}
{{- $change := get $settings.alerts $rule.alert | default dict }}
{{- $expr := trim $rule.expr | replace "job=\"streamcpn-worker\"" $ours }}
{{- if hasKey $change "threshold" }}
{{- $expr = regexReplaceAll "> [0-9.]+$" $expr (printf "> %s" (toJson $change.threshold)) }}
{{- end }}
{{- $labels := mergeOverwrite $rule.labels (dict "namespace" $.Release.Namespace "service" (include "streamcpn.fullname" $)) $settings.alertLabels (pick $change "severity") }}
{{- if dig "enabled" true $change }}
{{- $rules = append $rules (mergeOverwrite $rule (dict "expr" $expr "labels" $labels) (pick $change "for")) }}
{{- end }}
{{- end }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "streamcpn.metadataWith" (list . $settings.labels "alerts") | nindent 2 }}
spec:
  groups:
    - name: {{ include "streamcpn.fullname" . | quote }}
      rules:
        {{- toYaml $rules | nindent 8 }}
{{- end }}
