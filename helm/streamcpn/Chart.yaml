apiVersion: v2
name: streamcpn
description: Overhears conversations on Kafka and reports who broke their protocol, how and when
type: application
version: 0.1.0
appVersion: "0.1.0"
kubeVersion: ">=1.27.0-0"
keywords: [kafka, monitoring, protocols, petri-nets, agents]
