"""The worker's Prometheus metrics. Labels come from the topology and the topics, never from traffic.

Counters count what was committed. Gauges cover this worker's partitions: sum them over the workers.
"""

from bisect import bisect_right
from collections import Counter as Tally
from collections.abc import Iterable, Mapping
from itertools import accumulate, pairwise

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import HistogramMetricFamily
from prometheus_client.registry import Collector

from streamcpn.broker.status import Progress
from streamcpn.monitor.rules import Protocol, Rules
from streamcpn.stream.cores import Responses, Results
from streamcpn.times import SECOND

NO_PROTOCOL = "none"
STAGES = ("route", "judge")
_ERRORS = (
    *("unexpected-message", "wrong-party", "guard-failed", "count-exceeded", "too-early"),
    *("deadline-missed", "after-end", "no-start", "unfinished"),
)
_WARNINGS = ("unknown-protocol", "late-arrival", "clock-skew", "duplicate", "limit-exceeded")
_RESPONSE_SECONDS = (0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 1800, 7200, 86400)
_RESTORE_SECONDS = (0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 1800)


class _Responses(Collector):
    """A histogram that takes a commit's replies at once, with no lock to take for each."""

    def __init__(self, protocols: list[str]) -> None:
        self._bounds = [round(seconds * SECOND) for seconds in _RESPONSE_SECONDS]
        self._counts = {name: [0] * (len(self._bounds) + 1) for name in protocols}
        self._sums = dict.fromkeys(protocols, 0)

    def observe(self, responses: Responses) -> None:
        for name, times in responses.items():
            known, ordered = name if name in self._sums else NO_PROTOCOL, sorted(times)
            ends = [0, *(bisect_right(ordered, bound) for bound in self._bounds), len(ordered)]
            for bucket, (start, end) in enumerate(pairwise(ends)):
                self._counts[known][bucket] += end - start
            self._sums[known] += sum(ordered)

    def collect(self) -> Iterable[HistogramMetricFamily]:
        family = HistogramMetricFamily("streamcpn_response_seconds", "Time to a reply.", labels=["protocol"])
        bounds = [*(str(float(seconds)) for seconds in _RESPONSE_SECONDS), "+Inf"]
        for name, counts in self._counts.items():
            buckets = list(zip(bounds, accumulate(counts), strict=True))
            family.add_metric([name], buckets, self._sums[name] / SECOND)
        return [family]


class Metrics:
    def __init__(self, rules: Rules, input_topics: Iterable[str] = ()) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        counter, gauge, histogram = self._counter, self._gauge, self._histogram

        self.records = counter("input_records", "Records read from the input.", "topic")
        self.filtered = counter("filtered_records", "Input records that a filter passed over.", "topic")
        self.dead_letters = counter("dead_letters", "Input records that gave no message.", "topic")
        self.lost = counter(
            "lost_offsets", "Input offsets that Kafka deleted before they were read.", "topic"
        )
        self.messages = counter("messages", "Messages judged.")
        self.violations = counter("violations", "Violations.", "protocol", "kind", "severity")
        self.failures = counter("commit_failures", "Times a partition fell back to its last commit.", "stage")
        self.restored = counter("restored_records", "Changelog records applied, standbys' included.")

        self.responses = _Responses([*(each.name for each in rules.protocols), NO_PROTOCOL])
        self.registry.register(self.responses)
        self.commits = histogram("commit_seconds", "Time to commit.", Histogram.DEFAULT_BUCKETS, "stage")
        self.restores = histogram("restore_seconds", "Time to restore a partition.", _RESTORE_SECONDS)

        self.open = gauge("open_conversations", "Conversations in which a message is owed.", "protocol")
        self.stored = gauge("stored_conversations", "Conversations in the store, ended ones included.")
        self.tokens = gauge("tokens", "Tokens of open conversations.", "protocol", "place")
        self.lag = gauge("lag_records", "Offsets that are yet to be read.", "topic", "partition")
        self.clock_delay = gauge("clock_delay_seconds", "Real time less the monitor's clock.", "partition")
        self.waiting = gauge("waiting_messages", "Messages that were read and wait for the clock.")
        self.partitions = gauge("partitions", "Partitions assigned to this worker.", "role")
        self.ready = gauge("ready", "1 once the worker has joined and restored its partitions.")

        self._names = {protocol.name for protocol in rules.protocols}
        self._shown_places: set[tuple[str, str | None]] = {(name, None) for name in self._names}
        self._start_at_zero(rules.protocols, input_topics)

    def count_results(self, results: Results) -> None:
        for each in results.violations:
            self.violations.labels(self._known(each.protocol), each.kind, each.severity).inc()
        self.responses.observe(results.responses)

    def show_census(self, censuses: Iterable[Mapping[tuple[str, str | None], int]]) -> None:
        """By protocol and place; with no place, the open conversations."""
        total: Tally[tuple[str, str | None]] = Tally()
        for census in censuses:
            total.update(census)
        self._shown_places.update(total)
        for name, place in self._shown_places:
            gauge = self.open.labels(name) if place is None else self.tokens.labels(name, place)
            gauge.set(total[name, place])

    def show_progress(self, partitions: Iterable[Progress]) -> None:
        self.lag.clear()
        self.clock_delay.clear()
        self.waiting.set(0)
        for each in partitions:
            self.lag.labels(each.topic, each.partition).set(each.lag)
            self.waiting.inc(each.waiting)
            if each.clock is not None:
                self.clock_delay.labels(each.partition).set((each.at - each.clock) / SECOND)

    def _start_at_zero(self, protocols: Iterable[Protocol], input_topics: Iterable[str]) -> None:
        """`increase()` misses the step by which a counter first appears."""
        common = {(kind, "error") for kind in _ERRORS} | {(kind, "warning") for kind in _WARNINGS}
        for kind, severity in common:
            self.violations.labels(NO_PROTOCOL, kind, severity)
        for protocol in protocols:
            for kind, severity in common | _own_kinds(protocol):
                self.violations.labels(protocol.name, kind, severity)
            joint = (place.name for place in protocol.net.places if place.kind == "joint")
            self._shown_places.update((protocol.name, place) for place in joint)
        for topic in input_topics:
            for counter in (self.records, self.filtered, self.dead_letters, self.lost):
                counter.labels(topic)
        for stage in STAGES:
            self.failures.labels(stage)
            self.commits.labels(stage)
        for role in (*STAGES, "standby"):
            self.partitions.labels(role)
        self.show_census(())

    def _known(self, protocol: str | None) -> str:
        return protocol if protocol in self._names else NO_PROTOCOL

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(name, text, labels, namespace="streamcpn", registry=self.registry)

    def _gauge(self, name: str, text: str, *labels: str) -> Gauge:
        return Gauge(name, text, labels, namespace="streamcpn", registry=self.registry)

    def _histogram(self, name: str, text: str, buckets: Iterable[float], *labels: str) -> Histogram:
        return Histogram(name, text, labels, "streamcpn", registry=self.registry, buckets=tuple(buckets))


def _own_kinds(protocol: Protocol) -> set[tuple[str, str]]:
    rules = [each.inscription for each in protocol.net.messages]
    reports = [report for each in rules for report in (each.report, *(one.report for one in each.checks))]
    return {(report.kind, report.severity) for report in reports if report}
