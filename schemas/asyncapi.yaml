asyncapi: 3.0.0
info:
  title: StreamCPN
  version: '1'
  description: A worker's default topics. Read the outputs with isolation.level=read_committed.
defaultContentType: application/json
channels:
  message:
    address: '{app_id}.messages'
    parameters:
      app_id:
        description: The worker's --app-id.
    messages:
      message:
        $ref: '#/components/messages/message'
  violation:
    address: '{app_id}.violations'
    parameters:
      app_id:
        description: The worker's --app-id.
    messages:
      violation:
        $ref: '#/components/messages/violation'
  state:
    address: '{app_id}.states'
    parameters:
      app_id:
        description: The worker's --app-id.
    messages:
      state:
        $ref: '#/components/messages/state'
  dead-letter:
    address: '{app_id}.dead-letters'
    parameters:
      app_id:
        description: The worker's --app-id.
    messages:
      dead-letter:
        $ref: '#/components/messages/dead-letter'
operations:
  receive-message:
    action: receive
    channel:
      $ref: '#/channels/message'
  send-violation:
    action: send
    channel:
      $ref: '#/channels/violation'
  send-state:
    action: send
    channel:
      $ref: '#/channels/state'
  send-dead-letter:
    action: send
    channel:
      $ref: '#/channels/dead-letter'
components:
  messages:
    message:
      payload:
        title: Message
        description: The default input, which needs no mapping.
        type: object
        properties:
          conversation_id:
            type:
            - string
            - number
            maxLength: 1024
            minLength: 1
          performative:
            type:
            - string
            - number
            maxLength: 1024
            minLength: 1
          sender:
            type:
            - string
            - number
            - 'null'
            maxLength: 1024
          protocol:
            type:
            - string
            - number
            - 'null'
            maxLength: 1024
          reply_with:
            type:
            - string
            - number
            - 'null'
            maxLength: 1024
          in_reply_to:
            type:
            - string
            - number
            - 'null'
            maxLength: 1024
          message_id:
            type:
            - string
            - number
            - 'null'
            maxLength: 1024
          receivers:
            anyOf:
            - type:
              - string
              - number
              - 'null'
              maxLength: 1024
            - type: array
              items:
                type:
                - string
                - number
                - 'null'
                maxLength: 1024
          receiver:
            anyOf:
            - type:
              - string
              - number
              - 'null'
              maxLength: 1024
            - type: array
              items:
                type:
                - string
                - number
                - 'null'
                maxLength: 1024
          reply_to:
            anyOf:
            - type:
              - string
              - number
              - 'null'
              maxLength: 1024
            - type: array
              items:
                type:
                - string
                - number
                - 'null'
                maxLength: 1024
          timestamp:
            type:
            - string
            - number
            - 'null'
            description: ISO 8601, FIPA's form, or a count since 1970.
          reply_by:
            type:
            - string
            - number
            - 'null'
            description: ISO 8601, FIPA's form, or a count since 1970.
          received_at:
            type:
            - string
            - number
            - 'null'
            description: ISO 8601, FIPA's form, or a count since 1970.
          content: {}
          fields:
            type:
            - object
            - 'null'
        required:
        - conversation_id
        - performative
    violation:
      payload:
        $ref: '#/components/schemas/ViolationRecord'
      bindings:
        kafka:
          key:
            type: string
            description: The conversation's id.
    state:
      payload:
        $ref: '#/components/schemas/StateRecord'
      bindings:
        kafka:
          key:
            type: string
            description: The conversation's id.
    dead-letter:
      payload:
        $ref: '#/components/schemas/DeadLetterRecord'
  schemas:
    ViolationRecord:
      title: ViolationRecord
      description: Who broke a protocol, how and when.
      type: object
      properties:
        record:
          enum:
          - violation
        id:
          type: string
        conversation_id:
          type: string
        protocol:
          anyOf:
          - type: string
          - type: 'null'
        protocol_version:
          anyOf:
          - type: string
          - type: 'null'
        kind:
          type: string
        severity:
          enum:
          - error
          - warning
        at:
          anyOf:
          - format: date-time
            type: string
          - type: 'null'
        step:
          type: integer
        blame:
          type: array
          items:
            type: string
        summary:
          type: string
        expected:
          type: array
          items:
            $ref: '#/components/schemas/ExpectedRecord'
        message:
          anyOf:
          - $ref: '#/components/schemas/MessageRecord'
          - type: 'null'
        places:
          type: array
          items:
            type: string
          default: []
        threads:
          type: array
          items:
            type: string
          default: []
        started_at:
          anyOf:
          - format: date-time
            type: string
          - type: 'null'
          default: null
        instance:
          type: string
          default: ''
        format_version:
          type: integer
          default: 1
      required:
      - record
      - id
      - conversation_id
      - protocol
      - protocol_version
      - kind
      - severity
      - at
      - step
      - blame
      - summary
      - expected
      - message
    ExpectedRecord:
      title: ExpectedRecord
      description: A message that could have come, or that somebody owes.
      type: object
      properties:
        performative:
          type: string
        sender:
          anyOf:
          - type: string
          - type: 'null'
        receiver:
          anyOf:
          - type: string
          - type: 'null'
        by:
          anyOf:
          - format: date-time
            type: string
          - type: 'null'
          default: null
      required:
      - performative
      - sender
      - receiver
    MessageRecord:
      title: MessageRecord
      description: A message, under the names of the default input.
      type: object
      properties:
        performative:
          type: string
        sender:
          anyOf:
          - type: string
          - type: 'null'
        receivers:
          type: array
          items:
            type: string
        conversation_id:
          type: string
        protocol:
          anyOf:
          - type: string
          - type: 'null'
          default: null
        timestamp:
          anyOf:
          - format: date-time
            type: string
          - type: 'null'
          default: null
        claimed_timestamp:
          anyOf:
          - format: date-time
            type: string
          - type: 'null'
          default: null
        received_at:
          anyOf:
          - format: date-time
            type: string
          - type: 'null'
          default: null
        reply_by:
          anyOf:
          - format: date-time
            type: string
          - type: 'null'
          default: null
        reply_to:
          type: array
          items:
            type: string
          default: []
        reply_with:
          anyOf:
          - type: string
          - type: 'null'
          default: null
        in_reply_to:
          anyOf:
          - type: string
          - type: 'null'
          default: null
        message_id:
          anyOf:
          - type: string
          - type: 'null'
          default: null
        content:
          default: null
        fields:
          anyOf:
          - type: object
          - type: 'null'
          default: null
        truncated:
          type: boolean
          default: false
        origin:
          $ref: '#/components/schemas/Origin'
      required:
      - performative
      - sender
      - receivers
      - conversation_id
      - origin
    Origin:
      title: Origin
      description: 'Where the evidence lies: a file and line, or a topic, partition
        and offset.'
      type: object
      properties:
        file:
          anyOf:
          - type: string
          - type: 'null'
          default: null
        line:
          anyOf:
          - type: integer
          - type: 'null'
          default: null
        topic:
          anyOf:
          - type: string
          - type: 'null'
          default: null
        partition:
          anyOf:
          - type: integer
          - type: 'null'
          default: null
        offset:
          anyOf:
          - type: integer
          - type: 'null'
          default: null
      required: []
    StateRecord:
      title: StateRecord
      description: Where a conversation stands.
      type: object
      properties:
        record:
          enum:
          - state
        conversation_id:
          type: string
        protocol:
          anyOf:
          - type: string
          - type: 'null'
        protocol_version:
          anyOf:
          - type: string
          - type: 'null'
        status:
          enum:
          - abandoned
          - completed
          - open
        step:
          type: integer
        violations:
          type: integer
        errors:
          type: integer
          default: 0
        marking:
          type: object
          additionalProperties:
            type: array
            items:
              type: object
              additionalProperties:
                type: string
        tokens:
          type: object
          additionalProperties:
            type: integer
          default: {}
        roles:
          type: object
          additionalProperties:
            type: array
            items:
              type: string
        expected:
          type: array
          items:
            $ref: '#/components/schemas/ExpectedRecord'
          default: []
        response_times:
          type: object
          additionalProperties:
            $ref: '#/components/schemas/TimingRecord'
          default: {}
        transmission_times:
          type: object
          additionalProperties:
            $ref: '#/components/schemas/TimingRecord'
          default: {}
        started_at:
          anyOf:
          - format: date-time
            type: string
          - type: 'null'
        updated_at:
          anyOf:
          - format: date-time
            type: string
          - type: 'null'
        message:
          anyOf:
          - $ref: '#/components/schemas/MessageRecord'
          - type: 'null'
          default: null
        instance:
          type: string
          default: ''
        format_version:
          type: integer
          default: 1
      required:
      - record
      - conversation_id
      - protocol
      - protocol_version
      - status
      - step
      - violations
      - marking
      - roles
      - started_at
      - updated_at
    TimingRecord:
      title: TimingRecord
      description: Measured durations, in milliseconds.
      type: object
      properties:
        count:
          type: integer
        mean_ms:
          type: number
        min_ms:
          type: number
        max_ms:
          type: number
      required:
      - count
      - mean_ms
      - min_ms
      - max_ms
    DeadLetterRecord:
      title: DeadLetterRecord
      description: A record of the input that gave no message.
      type: object
      properties:
        record:
          enum:
          - dead-letter
        reason:
          type: string
        origin:
          $ref: '#/components/schemas/Origin'
        size:
          anyOf:
          - type: integer
          - type: 'null'
          default: null
        raw:
          anyOf:
          - type: string
          - type: 'null'
          default: null
        raw_base64:
          anyOf:
          - type: string
          - type: 'null'
          default: null
        truncated:
          type: boolean
          default: false
        redacted:
          type: boolean
          default: false
        format_version:
          type: integer
          default: 1
      required:
      - record
      - reason
      - origin
