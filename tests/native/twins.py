"""The same traffic with and without the extension. `python -m tests.native.twins FIRST COUNT` tries many seeds."""

import json
import os
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from functools import cache
from random import Random
from unittest.mock import patch

from msgspec import structs

from streamcpn import native
from streamcpn.net.message import Message
from streamcpn.store.envelope import unseal
from streamcpn.store.replica import CONVERSATION, LEDGER, PROTOCOL, SHAPE, TIMER, Row
from streamcpn.times import DAY, MILLISECOND, SECOND
from streamcpn.topology.loader import load_topology
from tests.reference.compare import rules_of
from tests.reference.diagrams import Drawer
from tests.reference.interpreter import Interpreter
from tests.reference.traces import legal_trace, mutated
from tests.support.rig import Rig, open_database
from tests.support.traffic import START

_PREFIXES = ["", "", "", "", "M", "z", "É", 'q"\\\t', "ß", "x" * 210]
_fipa = cache(lambda: load_topology("fipa"))


def switched(to):
    return patch.dict(os.environ, {native.SWITCH: to})


def varied(script, chance, number, roles):
    """One of many conversations like it: other names and times, with ties, repeats and gaps."""
    agents = sorted({name for each in script for name in (each.sender, *each.receivers) if name})
    names = {name: chance.choice(_PREFIXES) + name for name in agents}
    if agents and chance.random() < 0.1:
        names[chance.choice(agents)] = chance.choice(roles)
    name, shift = f"{chance.choice(_PREFIXES)}c{number}", chance.randrange(60) * SECOND // 2
    grain, delay = (
        chance.choice([1, 1, 1, 1, 3 * SECOND]),
        chance.choice([None, None, None, 1, 7 * MILLISECOND]),
    )
    for each in script:
        spell = str.upper if chance.random() < 0.01 else str
        time = (each.time + chance.choice([0, 0, 0, 0, 0, 1, 1500])) // grain * grain + shift
        message = structs.replace(
            each,
            conversation_id=spell(name),
            sender=each.sender and spell(names[each.sender]),
            receivers=tuple(map(names.get, each.receivers)),
            time=time,
            reply_by=each.reply_by and each.reply_by + shift,
            received_at=delay and time + delay,
            message_id=chance.choice([None, None, None, str(chance.randrange(40))]),
            lane=chance.choice("ab"),
        )
        yield from [message] * chance.choices([1, 0, 2], [94, 3, 3])[0]


def traffic(rules, scripts, chance, copies):
    roles = sorted({role for each in rules.protocols for role in each.net.roles})
    heard = [
        each
        for number, script in enumerate(scripts * copies)
        for each in varied(script, chance, number, roles)
    ]
    heard = [structs.replace(each, sequence=number) for number, each in enumerate(heard)]
    return sorted(heard, key=lambda each: each.time + chance.choices([0, 5 * SECOND], [99, 1])[0])


def commits(rules, heard, seed, switches):
    """All that each commit gave and stored. Every restart takes the next of the switches."""
    chance, found, starts = Random(seed), [], 0
    topology = replace(_fipa(), rules=replace(rules))
    with tempfile.TemporaryDirectory() as directory, open_database(directory) as db, switched(switches[0]):
        rig = Rig(topology, db, 1, now=START, memory=chance.choice([0, 20_000, 2**24]))
        while heard:
            size = chance.choice([3, 40, 200])
            rig.route(0, heard[:size])
            rig.commit()
            found.append(_summary(rig, db))
            heard = heard[size:]
            if chance.random() < 0.15:
                os.environ[native.SWITCH] = switches[(starts := starts + 1) % len(switches)]
                rig.restart()
        rig.silence(400 * DAY)
        return [*found, _summary(rig, db)]


def _summary(rig, db):
    results, ledger = rig.results, rig.engine.table.ledger
    rig.replica.write_held()
    rows = {
        key: value and unseal(value, Row)
        for key, value in rig.changelog[-1].items()
        if key[:1] == CONVERSATION
    }
    return {
        "violations": sorted(map(rig.topology.records.violation, results.violations)),
        # In order within a conversation, and byte for byte.
        "states": sorted(results.states, key=lambda state: rig.topology.rules.key(state[0].decode())),
        "responses": {protocol: Counter(times) for protocol, times in results.responses.items()},
        "census": (ledger.conversations, +Counter(ledger.census)),
        "keys": [key for key in db.keys() if key[:1] in (CONVERSATION, TIMER, PROTOCOL, LEDGER)],  # noqa: SIM118
        "shapes": [item for item in db.items() if item[0][:1] == SHAPE],
        "rows": {key: row and (row.due, row.conversation) for key, row in rows.items()},
    }


def assert_alike(rules, heard, seed):
    """The judge alone, the learnt steps, the extension, and the last two in turn. Gives the violations' kinds."""
    learning = replace(rules, shortcuts="always")
    judged = commits(replace(rules, shortcuts="never"), heard, seed, ["off"])
    plain = commits(learning, heard, seed, ["off"])
    for one, other in zip(judged, plain, strict=True):
        for part in one.keys() - {"rows", "shapes"}:
            assert other[part] == one[part], part
    for switches in (["on"], ["on", "off"]):
        for one, other in zip(plain, commits(learning, heard, seed, switches), strict=True):
            for part in one:
                assert other[part] == one[part], part
    return Counter(json.loads(each)["kind"] for commit in judged for each in commit["violations"])


def try_seed(seed):
    """On a random diagram."""
    chance = Random(seed)
    diagram = Drawer(chance).diagram()
    legal = [trace for _ in range(2) if (trace := legal_trace(chance, Interpreter(diagram)))]
    scripts = [
        [
            Message("", e.kind, START + e.time, e.sender, e.receivers, content={"value": e.value, "id": e.id})
            for e in trace
        ]
        for trace in legal + [mutated(chance, diagram, each) for each in legal * 2]
    ]
    policy = {name: chance.random() < 0.5 for name in ("ignore_case", "reuse_ids")}
    rules = replace(
        rules_of(diagram, "always"), idle=40 * SECOND, retention=chance.choice([2, 30]) * SECOND, **policy
    )
    return assert_alike(rules, traffic(rules, scripts, chance, 6), seed)


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    kinds = Counter()
    for seed in range(first, first + count):
        try:
            kinds += try_seed(seed)
        except AssertionError as error:
            kinds["DIFFERENT"] += 1
            print(f"seed {seed}: {error}", flush=True)
    print(dict(kinds))
    sys.exit(kinds["DIFFERENT"] > 0)
