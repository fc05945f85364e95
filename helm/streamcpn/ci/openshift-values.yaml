# The platform chooses the user and the group.
podSecurityContext: {runAsUser: null, runAsGroup: null, fsGroup: null}
serviceAccount: {create: false, name: agents}
topology: {existingConfigMap: protocols}
topics: {createdBy: admin}
extraEnv: [{name: TZ, value: UTC}]
extraVolumes: [{name: schemas, configMap: {name: schemas}}]
extraVolumeMounts: [{name: schemas, mountPath: /etc/schemas, readOnly: true}]
