name: fipa
description: The FIPA interaction protocols, as JADE and PADE speak them.

# JADE compares names and ids without regard to case, and applications use an id again.
ignore_case: true
reuse_ids: true

protocols:
  - file: request.mmd
    aliases: [fipa-request protocol]
  - file: query.mmd
    aliases: [fipa-query protocol]
  - file: contract-net.mmd
    aliases: [fipa-contract-net protocol, fipa-contractnet]
  - file: iterated-contract-net.mmd
  - file: propose.mmd
  - file: subscribe.mmd
    aliases: [fipa-subscribe-protocol, fipa-subscribe protocol]
  - file: request-when.mmd
    idle: 7d
  - file: brokering.mmd
  - file: recruiting.mmd
  # An auction opens with an inform, so inferring it would turn every stray reply into one.
  - file: auction-english.mmd
    aliases: [fipa-english-auction]
    infer: false
  - file: auction-dutch.mmd
    aliases: [fipa-dutch-auction]
    infer: false
