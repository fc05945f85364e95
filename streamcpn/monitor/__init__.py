"""The core: messages and a clock in, states and violations out. No I/O and no wall clock.

The theory, from the smallest part up:

- A *token* lies in a joint place and remembers when it got there.
- A *config* is one possible marking of one thread: its tokens, the values that they are coloured with,
  and a *pool* of child threads for each "for each" block that is under way (`marking`).
- A *thread* is all the configs that its messages still allow. The conversation is the root thread.
  Keeping each participant's doubts in its own thread makes them add up, where they would multiply.
- A *debt* is a part of a marking that cannot end until somebody sends a message (`debts`). Deadlines,
  blame and the conversation's status all follow from debts, and count only if every config has one.
- A message fires what it can in every config (`stepping`). The outcomes with the fewest faults survive,
  so a conversation that the protocol allows gets no violation.
- A message that fires nothing is set aside (`misfits`). The thread then also keeps *ghosts*: the configs
  it would have had if that message had been in order. They owe nothing, and serve only to take the
  messages that follow from the fault, so that these are not reported too.

All of these are immutable and share their parts. A message therefore costs the same among ten
participants as among ten thousand, and trying another order of equal-time messages (`ties`) is free of
side effects. `judge` adds a conversation's life cycle, and `monitor` keeps many conversations.

Small conversations differ only in their agents and values (`shapes`). So what the judge does to one shape is
learnt once (`lessons`), and then done without the net (`shortcuts`).
"""
