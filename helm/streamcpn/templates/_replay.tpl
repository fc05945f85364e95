{{/* Takes (list $ arguments). */}}
{{- define "streamcpn.replayPod" -}}
{{- $root := first . -}}
metadata:
  {{- include "streamcpn.podMetadata" (list $root "replay") | nindent 2 }}
spec:
  restartPolicy: Never
  {{- /* A replay has nothing to save, and the shell below passes on no signal. */}}
  terminationGracePeriodSeconds: 1
  serviceAccountName: {{ include "streamcpn.serviceAccountName" $root | quote }}
  {{- include "streamcpn.podSettings" $root | nindent 2 }}
  containers:
    - name: replay
      {{- include "streamcpn.containerSettings" $root | nindent 6 }}
      {{- /* Status 1 says that violations were found: the Job has done its work. */}}
      command: [sh, -c, 'streamcpn "$@"; status=$?; [ $status -eq 1 ] || exit $status', sh]
      args:
        {{- include "streamcpn.literalArgs" (last .) | indent 8 }}
      env:
        {{- include "streamcpn.env" $root | nindent 8 }}
      resources:
        {{- toYaml $root.Values.replay.resources | nindent 8 }}
      volumeMounts:
        {{- include "streamcpn.mounts" $root | nindent 8 }}
  volumes:
    - {name: tmp, emptyDir: {sizeLimit: {{ $root.Values.replay.scratchSize }}}}
    {{- include "streamcpn.volumes" $root | indent 4 }}
{{- end }}
