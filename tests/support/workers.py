"""Real worker processes on a real broker, and what a `read_committed` consumer sees of them."""

import json
import os
import re
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
import uuid
from collections import Counter
from itertools import count

from kafka import KafkaConsumer, KafkaProducer, TopicPartition
from kafka.admin import ConfigResource, ConfigResourceType
from prometheus_client.parser import text_string_to_metric_families

from streamcpn.broker.connection import Connection
from streamcpn.broker.sequence import sequence_header
from streamcpn.broker.topics import ensure_topics, wanted_topics
from streamcpn.replay import replay_records
from streamcpn.topology.loader import load_topology
from tests.support.paths import REPOSITORY

PATIENCE = int(os.environ.get("STREAMCPN_TEST_PATIENCE", "120"))
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def wait_until(condition, what, explain=str, patience=PATIENCE):
    give_up = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < give_up, f"waited {patience} s for {what}\n{explain()}"
        time.sleep(0.05)
    return result


class Latin1(str):
    """A header name that goes out as some producers send it, though Kafka's protocol asks for UTF-8."""

    def encode(self, *_):
        return super().encode("latin-1")


class Worker:
    def __init__(self, command, directory, log, environment=None):
        self.directory, self._log = directory, log
        with log.open("wb") as output:
            self.process = subprocess.Popen(command, stderr=output, cwd=REPOSITORY, env=environment)

    @property
    def log(self):
        return self._log.read_text()

    @property
    def alive(self):
        return self.process.poll() is None

    @property
    def url(self):
        found = re.search(r"http://127\.0\.0\.1:\d+", self.log)
        return found and found[0]

    def get(self, path):
        """The status and the text; no status while nothing answers."""
        if not self.url:
            return None, ""
        try:
            with _DIRECT.open(self.url + path, timeout=10) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def metric(self, name, **labels):
        """Summed over the samples that have these labels."""
        samples = (
            each
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for each in family.samples
        )
        return sum(
            each.value
            for each in samples
            if each.name == f"streamcpn_{name}" and labels.items() <= each.labels.items()
        )

    def ready(self):
        def answers():
            assert self.alive, f"the worker exited with {self.process.returncode}\n{self.log}"
            return self.get("/readyz")[0] == 200

        wait_until(answers, "the worker to be ready", lambda: self.log)
        return self

    def exit_status(self):
        wait_until(lambda: not self.alive, "the worker to exit", lambda: self.log)
        return self.process.returncode

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.exit_status()

    def kill(self):
        self.stop(signal.SIGKILL)


class App:
    """One app id with its topics. `topology` is YAML that extends fipa, unless it lists protocols."""

    def __init__(self, address, directory, topology="", options=(), partitions=4):
        self.address, self.directory, self.options = address, directory, options
        self.id = f"test-{uuid.uuid4().hex[:10]}"
        self.connection = Connection(address, timeout=60)
        self.workers, self.violations, self.states, self.dead_letters = [], [], [], []
        self.topology_file = directory / "topology.yaml"
        self.set_topology(topology)
        wanted = wanted_topics(self.topology, self.id, "--keyed" in options)
        with self.connection.admin() as admin:
            self.topics = ensure_topics(admin, wanted, partitions)
        self.input = wanted[0].name
        self._numbers, self._starts = count(), count()
        self._producer = self.producer()
        outputs = dict(self.topology.output_topics(self.id)).values()
        self._outputs = [TopicPartition(name, number) for name in outputs for number in range(partitions)]
        self._consumer = self.consumer(self._outputs)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for worker in self.living:
            worker.kill()
        self._producer.close(timeout=1)
        self._consumer.close()

    def set_topology(self, text):
        self.topology_file.write_text(text if "protocols:" in text else f"extends: fipa\n{text}")
        self.topology = load_topology(self.topology_file)

    def configure(self, topic, config):
        with self.connection.admin() as admin:
            admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, topic, config)])

    @property
    def living(self):
        return [worker for worker in self.workers if worker.alive]

    @property
    def logs(self):
        return "\n".join(f"--- {worker.directory.name}\n{worker.log[-3000:]}" for worker in self.workers[-4:])

    def start(self, name="a", *options, module="streamcpn", environment=None):
        """Workers with one name have one data directory."""
        directory = self.directory / name
        command = [sys.executable, "-m", module, "worker", "-t", self.topology_file, "--app-id", self.id]
        command += ["--broker", self.address, "--data-dir", directory, "--web-port", "0"]
        command += ["--session-timeout", "2s", "--connect-timeout", "60s", *self.options, *options]
        log = self.directory / f"{name}-{next(self._starts)}.log"
        self.workers.append(Worker(list(map(str, command)), directory, log, environment))
        return self.workers[-1]

    def producer(self, **settings):
        usual = {"linger_ms": 10, "batch_size": 2**18, "metrics_enabled": False, "max_request_size": 2**23}
        return KafkaProducer(**self.connection.kafka_python(), **usual | settings)

    def consumer(self, partitions):
        settings = {
            "isolation_level": "read_committed",
            "auto_offset_reset": "earliest",
            "fetch_max_wait_ms": 100,
        }
        consumer = KafkaConsumer(
            **self.connection.kafka_python(), **settings, max_poll_records=20_000, metrics_enabled=False
        )
        consumer.assign(partitions)
        return consumer

    def send(self, messages, partition=None, topic=None, ordered=False, key=None):
        """Dicts, bytes or None, to each partition in turn unless one is given."""
        futures = []
        for message in messages:
            number = next(self._numbers)
            value = json.dumps(message).encode() if isinstance(message, dict) else message
            its_key = key(message) if key else b"tombstone" if value is None else None
            where = partition if partition is not None or key else number % self.topics[self.input].partitions
            headers = [sequence_header("test", number)] if ordered else []
            futures.append(self._producer.send(topic or self.input, value, its_key, headers, where))
        self._producer.flush()
        assert all(future.succeeded() for future in futures), "Kafka did not take the test's input"

    def read(self, partition):
        """Its committed records."""
        with self.consumer([partition]) as consumer:
            end, records = consumer.end_offsets([partition])[partition], []
            while consumer.position(partition) < end:
                records += consumer.poll(timeout_ms=100).get(partition, [])
        return records

    def poll(self):
        lists = {"violation": self.violations, "state": self.states, "dead-letter": self.dead_letters}
        while batches := self._consumer.poll(timeout_ms=20):
            for record in (record for batch in batches.values() for record in batch):
                value = json.loads(record.value)
                assert record.key == (
                    value["conversation_id"].encode() if "conversation_id" in value else None
                )
                lists[value["record"]].append(value)

    def wait_for(self, condition, what, explain=str):
        """Then reads the outputs to their ends, so that whatever should not be there is seen too."""
        result = wait_until(lambda: self.poll() or condition(), what, lambda: f"{explain()}\n{self.logs}")
        ends = self._consumer.end_offsets(self._outputs)
        wait_until(
            lambda: self.poll() or all(self._consumer.position(p) >= ends[p] for p in ends),
            "the outputs' ends",
        )
        return result

    def kinds(self, conversation_id):
        return [each["kind"] for each in self.violations if each["conversation_id"] == conversation_id]

    def state(self, conversation_id):
        return next(
            (each for each in reversed(self.states) if each["conversation_id"] == conversation_id), {}
        )

    def wait_for_state(self, conversation_id, **fields):
        self.wait_for(
            lambda: fields.items() <= self.state(conversation_id).items(),
            f"{conversation_id} to have {fields}",
        )

    def oracle(self, messages, **options):
        """The file replay of these messages."""
        path = self.directory / "oracle.jsonl"
        path.write_text("".join(json.dumps(each) + "\n" for each in messages))
        return replay_records(path, self.topology, **options)

    def assert_equals_replay(self, expected, prefix=""):
        """Violation for violation and last state for last state, among the ids that begin with `prefix`."""

        def seen(records):
            return [each for each in records if each["conversation_id"].startswith(prefix)]

        violations = Counter(
            _without_origin(each) for each in seen(expected) if each["record"] == "violation"
        )
        last = {each["instance"]: each for each in seen(expected) if each["record"] == "state"}
        assert last, "the replay judged nothing"

        def unlike():
            ours = {each["instance"]: each for each in seen(self.states)}
            return next(
                ((ours.get(key), last.get(key)) for key in last | ours if ours.get(key) != last.get(key)),
                None,
            )

        def arrived():
            return len(seen(self.violations)) >= violations.total() and not unlike()

        self.wait_for(arrived, "the replay's verdicts", lambda: f"worker and replay: {unlike()}")
        assert Counter(map(_without_origin, seen(self.violations))) == violations
        assert not unlike()
        steps = Counter(
            (each["instance"], each["step"], each["violations"], each["status"]) for each in seen(self.states)
        )
        assert max(steps.values()) == 1, f"a state came twice: {steps.most_common(1)}"


def _without_origin(violation):
    return json.dumps(
        violation | {"message": violation["message"] and violation["message"] | {"origin": None}}
    )
