name: a2a
description: The Agent2Agent protocol over JSON-RPC, versions 1.0 and 0.3.

sources:
  - format: json
    split: value.message
    mapping:
      # The envelope. The body never names a party, so without one only the side is known.
      conversation_id: [value.session, key]
      timestamp: value.timestamp
      sender: [value.from, 'has(content.method) ? "client" : "agent"']
      receivers: [value.to, 'has(content.method) ? "agent" : "client"']
      content: value.message
      # A producer's retry is the same record again, down to the microsecond.
      message_id:
        join: [{from: value.timestamp, extract: '.*[.]\d{6}.*'}, {digest: value}]

      # The rest reads only the JSON-RPC message, and gives both versions one vocabulary.
      performative:
        cases:
          - when: type(content.method) == "string" && !has(first(content.id))
            then: notification
          - when: content.method in ["SendMessage", "message/send"]
            then: send
          - when: content.method in ["SendStreamingMessage", "message/stream"]
            then: stream
          - when: content.method in ["SubscribeToTask", "tasks/resubscribe"]
            then: subscribe
          - when: content.method in ["GetTask", "tasks/get"]
            then: get
          - when: content.method in ["CancelTask", "tasks/cancel"]
            then: cancel
          - when: type(content.method) == "string"
            then: request
          - when: content.error != null && content.id != null
            then: error
          - when: content.error != null
            then: parse-error
          - when: >-
              has(first(content.task, content.statusUpdate, content.artifactUpdate, content.message, content.kind))
              && !has(content.jsonrpc)
            then: push
          - when: '!has(content.result) || !has(first(content.id))'
            then: malformed
          - when: has(content.result.statusUpdate) || content.result.kind == "status-update"
            then: status-update
          - when: has(content.result.artifactUpdate) || content.result.kind == "artifact-update"
            then: artifact-update
          - when: has(content.result.task) || (has(content.result.id) && has(content.result.status))
            then: task
          - when: has(content.result.message) || content.result.kind == "message"
            then: message
        else: result
      fields:
        task:
          - content.params.message.taskId
          - content.params.id
          - content.result.task.id
          - content.result.statusUpdate.taskId
          - content.result.artifactUpdate.taskId
          - content.result.message.taskId
          - content.result.taskId
          - content.result.id
        context:
          - content.params.message.contextId
          - content.result.task.contextId
          - content.result.statusUpdate.contextId
          - content.result.artifactUpdate.contextId
          - content.result.message.contextId
          - content.result.contextId
        state:
          first:
            - content.result.task.status.state
            - content.result.statusUpdate.status.state
            - content.result.status.state
          translate:
            TASK_STATE_SUBMITTED: submitted
            TASK_STATE_WORKING: working
            TASK_STATE_INPUT_REQUIRED: input-required
            TASK_STATE_AUTH_REQUIRED: auth-required
            TASK_STATE_COMPLETED: completed
            TASK_STATE_FAILED: failed
            TASK_STATE_CANCELED: canceled
            TASK_STATE_REJECTED: rejected
            TASK_STATE_UNSPECIFIED: unknown
        stamp: [content.result.statusUpdate.status.timestamp, content.result.status.timestamp]
        artifact: [content.result.artifactUpdate.artifact.artifactId, content.result.artifact.artifactId]
        append: [content.result.artifactUpdate.append, content.result.append]
        last_chunk: [content.result.artifactUpdate.lastChunk, content.result.lastChunk]
        blocking:
          cases:
            - when: content.params.configuration.returnImmediately || !content.params.configuration.blocking
              then: false
            - when: content.method in ["SendMessage", "message/send"]
              then: true
        # The id in the other JSON type: 7 for "7", and "7" for 7.
        retyped_id: 'type(content.id) == "int" ? string(content.id) : int(content.id)'

protocols: [a2a.mmd]
default_protocol: a2a
