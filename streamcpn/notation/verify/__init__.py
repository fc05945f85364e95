"""What `streamcpn check` knows: the faults that a protocol has before any message is sent.

- `skeleton` turns a net into plain rules, with one thread standing for each "for each" block.
- `space` walks the states of those rules. Beside its marking a state has loop counters and *facts*: the
  guards that were taken to hold or fail on the way, which `facts` tests for contradiction.
- `progress` reads deadlocks, dead messages and endless runs off that graph, `lookalikes` the branches that
  an overhearer cannot tell apart, and `knowledge` the choices that a role cannot know of.
- `names`, `races` and `remarks` read the diagram itself. `verifier` puts all of it together.
"""
