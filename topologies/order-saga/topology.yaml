name: order-saga
description: An order saga in CloudEvents over four topics, with compensation and a deadline for each step.

sources:
  - topics: [orders, inventory, payments, shipping]
    format: cloudevents
    # These topics may carry events that are no part of the saga.
    filter: >-
      value.type.matches("(order.(placed|completed|cancelled)|stock.(reserved|unavailable|released)|payment.(taken|declined|refunded)|shipment.(dispatched|failed))$")
    mapping:
      conversation_id: [value.correlationid, value.subject, key]
      # com.example.order.placed is order.placed, and /shop/orders is orders.
      performative: {from: value.type, extract: '\w+\.\w+$'}
      sender: {from: value.source, extract: '([^/:]+)/?$'}

protocols: [order-saga.mmd]
default_protocol: order-saga

time:
  # A service's outbox may hold an event back this long.
  grace: 5s
