"""The monitor's verdicts on simulated traffic, held against the truth.

`python -m tests.simulate.verdicts SEED CONVERSATIONS` does that for every shipped protocol.
"""

import sys
from collections import Counter, defaultdict
from dataclasses import replace

from streamcpn.monitor.monitor import Monitor
from streamcpn.simulate.traffic import Plan, Traffic, Truth
from streamcpn.topology.catalogue import built_in_names
from streamcpn.topology.loader import load_topology


def each_alone(rules):
    return [replace(rules, protocols=(each,)) for each in rules.protocols]


def expected(truth):
    return [(truth.fault, truth.severity, truth.blame)] if truth.fault else []


def mismatches(rules, plan, kinds):
    """A description of each conversation that is judged otherwise. `kinds` counts the faults."""
    items = list(Traffic(rules, plan))
    messages = [each for each in items if not isinstance(each, Truth)]
    monitor, found = Monitor(rules), defaultdict(list)
    monitor.feed(messages)
    monitor.finalize()
    for violation in monitor.take().violations:
        found[violation.conversation_id].append(violation)
    for truth in (each for each in items if isinstance(each, Truth)):
        kinds[truth.fault] += 1
        violations = found[truth.conversation_id]
        own = [each for each in messages if each.conversation_id == truth.conversation_id]
        same_message = all(
            each.message is None or each.message is own[truth.step - 1] for each in violations if truth.step
        )
        if [(each.kind, each.severity, list(each.blame)) for each in violations] != expected(
            truth
        ) or not same_message:
            script = "; ".join(
                f"{m.sender}>{','.join(m.receivers)} {m.performative} @{(m.time - own[0].time) / 1e6:g}"
                + (f" by={(m.reply_by - own[0].time) / 1e6:g}" if m.reply_by else "")
                + "".join(f" {part}" for part in (m.content, m.fields) if part is not None)
                for m in own
            )
            told = "".join(
                f"\n  monitor: {each.kind} {each.blame} at step {each.step}: {each.summary}"
                for each in violations
            )
            yield f"{truth.conversation_id}: {truth.fault} {truth.blame} at step {truth.step}\n  {script}{told}"


if __name__ == "__main__":
    seed, conversations = map(int, sys.argv[1:3])
    total = Counter()
    for rules in (each for name in built_in_names() for each in each_alone(load_topology(name).rules)):
        name = rules.protocols[0].name
        if name in sys.argv[3:] or not sys.argv[3:]:
            wrong = list(mismatches(rules, Plan(seed, conversations, {"any": 0.6, "duplicate": 0.02}), total))
            total["WRONG"] += len(wrong)
            print(f"{name}: {len(wrong)} judged otherwise", *sorted(wrong, key=len)[:3], sep="\n", flush=True)
    print(dict(total))
    sys.exit(total["WRONG"] > 0)
