"""The chart's own commands, run from the wheel by an unprivileged user against a real broker."""

import json
import os
import re
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from streamcpn.broker.connection import Connection
from streamcpn.broker.jars import free_port
from tests.helm.chart import render, values_file
from tests.helm.guarded_kafka import PASSWORD, USER, guarded_kafka
from tests.helm.kubelet import Pod, contents, get
from tests.helm.queries import evaluate

APP = "shop"
TOPOLOGY = ("--values", values_file("topology"))


@pytest.fixture
def run_pod(image, node, tmp_path):
    """Makes the pod of a release's component, and kills it after the test."""
    with ExitStack() as stack:

        def make(release, component, secrets=None):
            files = {
                each["metadata"]["name"]: contents(each)
                for each in release.all("ConfigMap") + release.all("Secret")
            }
            claims = [
                claim
                for each in release.all("StatefulSet", component)
                for claim in each["spec"]["volumeClaimTemplates"]
            ]
            folder = (
                node / tmp_path.name / f"{component}-{len(list(node.glob(f'{tmp_path.name}/{component}-*')))}"
            )
            pod = Pod(image, folder, release.pods[component], files | (secrets or {}), claims)
            stack.callback(pod.kill)
            return pod

        yield make


def test_a_release_reports_a_violation_and_ends_cleanly(run_pod, tmp_path):
    """One test, so that one broker and one worker serve all of its steps, however the tests are shared out."""
    with guarded_kafka(tmp_path, APP) as (broker, certificate, key):
        secrets = {
            "ca": {"ca.crt": certificate},
            "client": {"tls.crt": certificate, "tls.key": key},
            "user": {"password": f"{PASSWORD}\n".encode()},
        }
        release = render(_values(broker.addresses["GUARDED"]), *TOPOLOGY)
        connection = Connection(broker.address, timeout=60)

        assert run_pod(release, "check").start().finish() == 0
        # The dashboard starts first, so it finds no topics.
        dashboard = run_pod(release, "dashboard", secrets).start()
        worker = run_pod(release, "worker", secrets).start()
        for pod in (dashboard, worker):
            pod.become_ready()
            assert os.geteuid() or Path(f"/proc/{pod.process.pid}").stat().st_uid == 10001
        helm_test = run_pod(_with_local_names(release), "test").start()
        assert helm_test.finish() == 0 and helm_test.output.count(": ready") == 2, helm_test.log

        before = get(worker.port, "/metrics")[1]
        _send(connection)
        violations = _await_violations(connection, worker)
        assert {(each["conversation_id"], each["kind"]) for each in violations} == {
            ("silent", "deadline-missed"),
            ("stray", "unknown-protocol"),
        }

        assert get(dashboard.port, "/api/v1/violations")[0] == 401
        signed_in = {
            "Authorization": f"Bearer {contents(release.one('Secret'))['token'].decode()}",
            "Host": "shop.example.com",
        }
        dashboard.until(
            lambda: all(
                each["id"] in get(dashboard.port, "/api/v1/violations", signed_in)[1] for each in violations
            )
        )
        assert get(dashboard.port, "/", signed_in)[0] == 200

        after = worker.until(lambda: _scrape_with_everything_counted(worker))
        assert "SUCCESS" in evaluate(release, before, after, tmp_path)

        replay = run_pod(release, "replay", secrets).start()
        _check_group(connection, worker, release)
        assert replay.finish() == 0, replay.log
        replayed = [json.loads(line) for line in replay.output.splitlines()]
        assert {each["id"] for each in replayed if each["record"] == "violation"} == {
            each["id"] for each in violations
        }

        for pod in (worker, dashboard):
            assert pod.terminate() == 0, pod.log
            assert not re.search("Traceback|Authoriz|Permission", pod.log), pod.log
            assert PASSWORD not in pod.log

        _check_failures(run_pod, release)


def _check_failures(run_pod, release):
    helm_test = _with_local_names(release)
    helm_test.pods["test"]["spec"]["containers"][0]["args"][0] = "0"
    pod = run_pod(helm_test, "test").start()
    assert pod.finish() == 1 and "not ready" in pod.log

    broken = render(
        {
            "replay": {"enabled": True},
            "topology": {"files": {"protocols/order.mmd": "sequenceDiagram\n  alt\n"}},
        },
        *TOPOLOGY,
    )
    for component, status in (("check", 1), ("replay", 2)):
        pod = run_pod(broken, component).start()
        assert pod.finish() == status and "order.mmd:2" in pod.log, pod.log


def _values(broker):
    tls = {"ca": {"existingSecret": "ca"}, "client": {"existingSecret": "client"}}
    sasl = {"mechanism": "PLAIN", "username": USER, "existingSecret": "user"}
    return {
        "appId": APP,
        "kafka": {"brokers": [broker, broker], "securityProtocol": "SASL_SSL", "tls": tls, "sasl": sasl},
        "topics": {"partitions": 2, "replicationFactor": 1},
        "worker": {"replicas": 1, "port": free_port()},
        "dashboard": {"port": free_port()},
        "replay": {"enabled": True, "from": "1d ago", "until": "now"},
        "monitoring": {"prometheusRule": {"enabled": True}, "grafanaDashboard": {"enabled": True}},
        "keda": {"enabled": True, "minReplicas": 1, "maxReplicas": 2},
    }


def _with_local_names(release):
    """The release, with the test pod's addresses resolved as the cluster's DNS and Services would."""
    ports = {}
    for component in ("worker", "dashboard"):
        service = release.one("Service", component)
        name, port = service["metadata"]["name"], service["spec"]["ports"][0]["port"]
        host = f"{name}-0.{name}" if service["spec"].get("clusterIP") == "None" else name
        ports[f"http://{host}:{port}/readyz"] = release.pods[component]["spec"]["containers"][0]["ports"][0][
            "containerPort"
        ]
    local = type(release)(json.loads(json.dumps(release)))
    arguments = local.pods["test"]["spec"]["containers"][0]["args"]
    arguments[1:] = [f"http://127.0.0.1:{ports[each]}/readyz" for each in arguments[1:]]
    return local


def _send(connection):
    """A minute old, so that the last message alone takes the clock past the deadline."""
    now = int(time.time() * 1000)
    messages = [
        ("silent", "order", "order", "buyer", "seller", 60),
        ("fine", "order", "order", "buyer", "seller", 59),
        ("fine", "order", "confirm", "seller", "buyer", 58),
        ("stray", "haggle", "offer", "buyer", "seller", 10),
    ]
    with KafkaProducer(**connection.kafka_python()) as producer:
        for *fields, age in messages:
            message = dict(
                zip(
                    ("conversation_id", "protocol", "performative", "sender", "receiver"), fields, strict=True
                )
            )
            producer.send(
                f"{APP}.messages", json.dumps(message | {"timestamp": now - age * 1000}).encode(), partition=0
            ).get(60)


def _await_violations(connection, worker):
    found = []
    with KafkaConsumer(
        **connection.kafka_python(), isolation_level="read_committed", auto_offset_reset="earliest"
    ) as consumer:
        consumer.assign([TopicPartition(f"{APP}.violations", each) for each in range(2)])

        def both():
            found.extend(json.loads(each.value) for batch in consumer.poll(200).values() for each in batch)
            return len(found) >= 2

        worker.until(both)
    return found


def _scrape_with_everything_counted(worker):
    text = get(worker.port, "/metrics")[1]
    wanted = (
        r"messages_total 4\.0",
        r'violations_total\{kind="deadline-missed".* 1\.0',
        r"clock_delay_seconds\{.*",
    )
    return all(re.search(f"(?m)^streamcpn_{each}$", text) for each in wanted) and text


def _check_group(connection, worker, release):
    """The pod is a static member, and KEDA would find the offsets that it scales on."""
    group = release.one("ScaledObject")["spec"]["triggers"][0]["metadata"]["consumerGroup"]
    with connection.admin() as admin:
        [member] = admin.describe_groups([group])[group]["members"]
        assert member["group_instance_id"].startswith(f"{worker.folder.name}-")

        def input_offset():
            committed = admin.list_group_offsets(group)[group].get(TopicPartition(f"{APP}.messages", 0))
            return committed and committed.offset

        worker.until(lambda: input_offset() == 4)
