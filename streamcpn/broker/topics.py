"""The topics of one app: what they must look like, making the missing ones, refusing wrong ones."""

import re
from dataclasses import dataclass, field
from typing import Any, Literal

from kafka.admin import ConfigResource, ConfigResourceType
from kafka.errors import TopicAlreadyExistsError, for_code

from streamcpn.broker.connection import BrokerError
from streamcpn.broker.status import status_topic
from streamcpn.errors import StreamCPNError
from streamcpn.times import DAY, HOUR, MILLISECOND, MINUTE
from streamcpn.topology.model import Topology

Role = Literal[
    "input", "states", "violations", "dead-letters", "status", "repartition", "positions", "changelog"
]
DEFAULT_PARTITIONS = 4
RECORD_OVERHEAD = 64 * 2**10
"""Room in a record for its key, its batch's header, and compression that does not pay."""
_ORDINARY_BYTES = 2**20
_KEEPS_EVERY_RECORD = ("violations", "dead-letters", "repartition")
_PAIRED = ("repartition", "positions")
_KEEPS_EVERY_KEY = ("changelog", "positions")


@dataclass(frozen=True)
class Wanted:
    name: str
    role: Role
    config: dict[str, str] = field(default_factory=dict)
    partitions: int | None = None
    """None: as many as the app has."""


@dataclass(frozen=True)
class Found:
    name: str
    partitions: int
    config: dict[str, str]
    id: str
    """Changes when the topic is deleted and made again."""

    @property
    def most_bytes(self) -> int:
        """The longest value that may be written to it."""
        return int(self.config.get("max.message.bytes", _ORDINARY_BYTES)) - RECORD_OVERHEAD


def wanted_topics(topology: Topology, app_id: str, keyed: bool = False) -> list[Wanted]:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,199}", app_id):
        raise StreamCPNError(f"--app-id {app_id!r} cannot name topics: use letters, digits, '.', '_' and '-'")
    outputs = topology.output_topics(app_id)
    # A message may take over twice as many bytes in MessagePack as in JSON.
    message_bytes = max(3 * topology.spec.limits.record_bytes, _ORDINARY_BYTES) + RECORD_OVERHEAD
    state_bytes = max(topology.rules.limits.state_bytes, _ORDINARY_BYTES) + 2 * RECORD_OVERHEAD
    keep_all = {"cleanup.policy": "delete"}
    small = {"cleanup.policy": "compact", "segment.bytes": str(2 * 2**20)}
    history = {"cleanup.policy": "compact", "min.compaction.lag.ms": _ms(7 * DAY)}
    until_read = keep_all | {"retention.ms": "-1", "retention.bytes": "-1", "segment.ms": _ms(10 * MINUTE)}
    table = {"cleanup.policy": "compact", "segment.ms": _ms(HOUR), "delete.retention.ms": _ms(DAY)}
    roomy = {"segment.bytes": str(128 * 2**20)}
    topics = [
        *(Wanted(name, "input") for name in topology.input_topics(app_id)),
        Wanted(outputs.states, "states", history),
        Wanted(outputs.violations, "violations", keep_all),
        Wanted(outputs.dead_letters, "dead-letters", keep_all),
        Wanted(status_topic(app_id), "status", small, partitions=1),
        Wanted(f"{app_id}.changelog", "changelog", table | roomy | {"max.message.bytes": str(state_bytes)}),
    ]
    if not keyed:
        config = until_read | roomy | {"max.message.bytes": str(message_bytes)}
        topics += [
            Wanted(f"{app_id}.repartition", "repartition", config),
            Wanted(f"{app_id}.positions", "positions", small),
        ]
    for topic in topics:
        if roles := [each.role for each in topics if each.name == topic.name and each is not topic]:
            raise StreamCPNError(f"the topic {topic.name} cannot be both {topic.role} and {roles[0]}")
    return topics


def describe(admin: Any, names: list[str]) -> dict[str, Found]:
    """Those of the topics that exist."""
    existing = sorted(set(names) & set(admin.list_topics()))
    if not existing:
        return {}
    admin.wait_for_topics(existing, timeout_ms=30_000)
    resources = [ConfigResource(ConfigResourceType.TOPIC, name) for name in existing]
    configs = admin.describe_configs(resources, config_filter="all")["topic"]
    return {
        topic["name"]: Found(
            topic["name"],
            len(topic["partitions"]),
            {key: entry["value"] for key, entry in configs[topic["name"]].items()},
            str(topic.get("topic_id")),
        )
        for topic in admin.describe_topics(existing)
    }


def partition_count(wanted: list[Wanted], found: dict[str, Found], asked: int | None) -> int:
    """For new topics: as asked, else as the changelog or the first input has."""
    models = [each.name for role in ("changelog", "input") for each in wanted if each.role == role]
    return asked or next((found[name].partitions for name in models if name in found), DEFAULT_PARTITIONS)


def create(admin: Any, topics: list[Wanted], partitions: int, replication_factor: int | None) -> None:
    """Another process may be making the same ones."""
    requests = {
        topic.name: {
            "num_partitions": topic.partitions or partitions,
            "replication_factor": replication_factor or -1,
            "configs": topic.config,
        }
        for topic in topics
    }
    for result in admin.create_topics(requests, raise_errors=False)["topics"]:
        if result["error_code"] not in (0, TopicAlreadyExistsError.errno):
            cause = result.get("error_message") or for_code(result["error_code"]).__name__
            raise BrokerError(f"Kafka did not create the topic {result['name']}: {cause}")
    admin.wait_for_topics(list(requests), timeout_ms=30_000)


def problems(wanted: list[Wanted], found: dict[str, Found], asked: int | None = None) -> list[str]:
    """What is wrong with the topics that exist, each with its remedy."""
    present = [(each, found[each.name]) for each in wanted if each.name in found]
    said = [problem for want, have in present for problem in _wrong_settings(want, have)]
    keyed = all(each.role != "repartition" for each in wanted)
    paired = [have for want, have in present if want.role == "changelog"]
    paired += [have for want, have in present if want.role in (("input",) if keyed else _PAIRED)]
    for have in paired[1:]:
        if have.partitions != paired[0].partitions:
            remedy = "run without --keyed, under a new --app-id" if keyed else "start under a new --app-id"
            said.append(
                f"{have.name} has {have.partitions} partitions and {paired[0].name} has "
                f"{paired[0].partitions}, but they must be equal: if neither holds anything yet, delete one "
                f"and let it be created; otherwise {remedy}"
            )
    if asked and paired and paired[0].partitions != asked:
        said.append(
            f"{paired[0].name} has {paired[0].partitions} partitions, not {asked}, and conversations cannot "
            "move between partitions: leave out --partitions, or start under a new --app-id"
        )
    return said


def ensure_topics(
    admin: Any,
    wanted: list[Wanted],
    partitions: int | None = None,
    replication_factor: int | None = None,
    may_create: bool = True,
) -> dict[str, Found]:
    """Every wanted topic, in good order. Raises BrokerError with the remedy."""
    names = [each.name for each in wanted]
    found = describe(admin, names)
    missing = [each for each in wanted if each.name not in found]
    if missing and not may_create:
        raise BrokerError(
            f"missing topics: {', '.join(each.name for each in missing)}\n"
            "  hint: `streamcpn topics` shows their settings, and `streamcpn topics --create` makes them"
        )
    if missing and not problems(wanted, found, partitions):
        create(admin, missing, partition_count(wanted, found, partitions), replication_factor)
        found = describe(admin, names)
    if wrong := problems(wanted, found, partitions):
        raise BrokerError("\n  ".join(["the topics are not fit to run on:", *wrong]))
    return found


def _wrong_settings(want: Wanted, have: Found) -> list[str]:
    """Settings that we may not read are taken on trust."""
    config, harms = want.config | have.config, {}
    if want.role in _KEEPS_EVERY_RECORD and "compact" in config["cleanup.policy"]:
        harms["cleanup.policy"] = "compaction would lose records"
    if want.role in _KEEPS_EVERY_KEY and config["cleanup.policy"] != "compact":
        harms["cleanup.policy"] = "retention would lose state"
    if want.role == "repartition":
        harms |= {
            key: "retention would lose messages that are not judged yet"
            for key in ("retention.ms", "retention.bytes")
            if int(config[key]) >= 0
        }
    least = want.config.get("max.message.bytes", str(_ORDINARY_BYTES))
    if want.role != "input" and int(config.get("max.message.bytes", least)) < int(least):
        harms["max.message.bytes"] = "the largest record that the topology's limits allow would not fit"
    return [
        f"{have.name} has {key}={config[key]}, so {harm}: run `kafka-configs.sh --alter --topic {have.name} "
        f"--add-config {key}={want.config.get(key, least)}`"
        for key, harm in harms.items()
    ]


def _ms(duration: int) -> str:
    return str(duration // MILLISECOND)
