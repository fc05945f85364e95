# One day of history, judged again by a Job.
replay:
  enabled: true
  from: "2026-01-06T00:00:00Z"
  until: "2026-01-07T00:00:00Z"
  extraArgs: [--conversation, c-17]
