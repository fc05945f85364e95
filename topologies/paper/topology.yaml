name: paper
description: >-
  The building blocks and worked protocols of Gutnik and Kaminka, "Representing Conversations for Scalable
  Overhearing", JAIR 25 (2006). Each message names its protocol.

protocols:
  - asynchronous.mmd
  - synchronous.mmd
  - xor-decision.mmd
  - or-parallel.mmd
  - and-parallel.mmd
  - sequence.mmd
  - synchronized.mmd
  - guard.mmd
  - sequence-expressions.mmd
  - broadcast.mmd
  - cardinality.mmd
  - commitment.mmd
  - nested.mmd
  - interleaved.mmd
  - deadline.mmd
  - duration.mmd
  - query.mmd
  - contract-net.mmd
  - brokering.mmd
