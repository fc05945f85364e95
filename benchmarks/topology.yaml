name: bench
extends: fipa
time:
  grace: 2s
  retention: 60s
