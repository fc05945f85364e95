"""Made-up traffic with known faults. It never asks the monitor, so it can be used to test that.

- `board` is a plain token game on a net, and `taking` plays one message on it.
- `wishes` reads from a net's expressions what content they call for, and `speech` makes a message to suit.
- `scene` plays one legal conversation, and `faults` has the ways to spoil one.
- `traffic` mixes conversations into a stream, and `live` sends that to Kafka as time passes.
"""
