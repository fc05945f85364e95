name: mcp
description: The Model Context Protocol, with a handshake (2024-11-05 to 2025-11-25) or without (2026-07-28).

sources:
  - format: json
    split: value.message
    mapping:
      # The envelope, as `streamcpn tap` writes it.
      conversation_id: [value.session, key]
      timestamp: value.timestamp
      sender: value.from
      receivers: value.to
      content: value.message
      # A producer's retry is the same record again, down to the microsecond.
      message_id:
        join: [{from: value.timestamp, extract: '.*[.]\d{6}.*'}, {digest: value}]

      # The rest reads only the JSON-RPC message.
      performative:
        cases:
          - when: has(content.method) && has(content.id) && !(type(content.id) in ["int", "string"])
            then: malformed
          - when: has(content.id) && content.method.startsWith("notifications/")
            then: malformed
          - when: has(content.id) && content.method == "initialize"
            then: initialize
          - when: has(content.id) && content.method == "subscriptions/listen"
            then: listen
          - when: has(content.id) && type(content.method) == "string"
            then: request
          - when: content.method == "notifications/initialized"
            then: initialized
          - when: content.method == "notifications/progress" && content.params.progressToken != null
            then: progress
          - when: content.method == "notifications/progress"
            then: malformed
          - when: content.method == "notifications/cancelled" && content.params.requestId != null
            then: cancelled
          - when: content.method == "notifications/subscriptions/acknowledged" && has(fields.subscription)
            then: acknowledged
          - when: type(content.method) == "string" && has(fields.subscription)
            then: event
          - when: type(content.method) == "string"
            then: notification
          - when: content.error != null && content.id != null
            then: error
          - when: content.error != null
            then: parse-error
          - when: has(content.result) && content.id != null
            then: result
        else: malformed
      fields:
        version: content.params._meta["io.modelcontextprotocol/protocolVersion"]
        subscription: content.params._meta["io.modelcontextprotocol/subscriptionId"]
        token: [content.params._meta.progressToken, content.params.progressToken]
        batched: batch.size
        target: [content.params.name, content.params.uri]
        task: [content.result.task.taskId, content.result.taskId, content.params.taskId]
        status: [content.result.task.status, content.result.status, content.params.status]
        # The id in the other JSON type: 7 for "7", and "7" for 7.
        retyped_id: 'type(content.id) == "int" ? string(content.id) : int(content.id)'

protocols: [mcp.mmd]
default_protocol: mcp
