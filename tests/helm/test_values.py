"""What the values do, and which are refused."""

import base64
import json
import re

import pytest
import yaml

from streamcpn.broker.connection import SASL_MECHANISMS, SECURITY_PROTOCOLS
from streamcpn.broker.topics import Wanted, wanted_topics
from streamcpn.topology.catalogue import built_in_names
from streamcpn.topology.loader import load_topology
from tests.helm.api_server import AGAINST_SERVER, api_server
from tests.helm.chart import CHART, NAMESPACE, configured, render, template, values_file
from tests.helm.kubelet import expand
from tests.helm.tools import helm
from tests.support.paths import REPOSITORY

SCHEMA = json.loads((CHART / "values.schema.json").read_text())["properties"]
SASL = {"username": "u", "existingSecret": "s"}
STRIMZI = {"createdBy": "strimzi", "strimzi": {"cluster": "events"}}
MISTAKES = {
    "additional properties 'replicaCount'": {"replicaCount": 3},
    "additional properties 'cacheMB'": {"worker": {"cacheMB": 64}},
    "additional properties 'password'": {"kafka": {"sasl": {"password": "in the open"}}},
    "/kafka/brokers/0": {"kafka": {"brokers": ["kafka"]}},
    "/kafka/brokers'": {"kafka": {"brokers": []}},
    "/appId": {"appId": "my app"},
    "/image/repository": {"image": {"repository": "streamcpn:0.1.0"}},
    "/topology/builtin": {"topology": {"builtin": "fippa"}},
    "'../x.mmd'": {"topology": {"files": {"topology.yaml": "", "../x.mmd": ""}}},
    "/worker/resources/limits/memory": {"worker": {"resources": {"limits": {"memory": "2048m"}}}},
    "/worker/terminationGracePeriodSeconds": {"worker": {"terminationGracePeriodSeconds": 10}},
    "/worker/podDisruptionBudget/maxUnavailable": {"worker": {"podDisruptionBudget": {"maxUnavailable": 0}}},
    "/keda/minReplicas": {"keda": {"minReplicas": 0}},
    "/networkPolicy/metricsFrom/0": {"networkPolicy": {"metricsFrom": [{}]}},
    "needs kafka.sasl.username": {"kafka": {"securityProtocol": "SASL_SSL"}},
    "kafka.sasl is set": {"kafka": {"sasl": SASL}},
    "kafka.tls is set": {"kafka": {"securityProtocol": "SASL_PLAINTEXT", "sasl": SASL, "tls": {"ca": {"existingSecret": "ca"}}}},
    "only one of topology": {"topology": {"builtin": "fipa", "existingConfigMap": "mine"}},
    "needs the key topology.yaml": {"topology": {"files": {"a.mmd": "sequenceDiagram"}}},
    "go together": {"topics": {"createdBy": "strimzi"}},
    "worker.replicas is more than topics.partitions": {"worker": {"replicas": 13}},
    "keda.maxReplicas is more than topics.partitions": {"keda": {"enabled": True, "maxReplicas": 13}},
    "keda.minReplicas is more": {"keda": {"enabled": True, "minReplicas": 7}},
    "memory is 1Gi, but worker.cacheMiB 1024": {"worker": {"cacheMiB": 1024}},
    "limits.memory is 0.9G": {"worker": {"resources": {"limits": {"memory": "0.9G"}}}},
    "and 100 partitions need": {"topics": {"partitions": 100}},
    "request 2Gi is more than the limit 1Gi": {"worker": {"resources": {"requests": {"memory": "2Gi"}}}},
    "needs dashboard.enabled": {"dashboard": {"ingress": {"enabled": True, "host": "a.example.com"}}},
    "dashboard.auth.enabled is false": {"dashboard": {"auth": {"enabled": False, "existingSecret": "s"}}},
    "dashboard.databaseMiB 4096 needs 5120Mi": {"dashboard": {"enabled": True, "databaseMiB": 4096}},
    "Lagging is none of StreamCPNViolations": {"monitoring": {"prometheusRule": {"alerts": {"Lagging": {"threshold": 1}}}}},
}  # fmt: skip


def checksum(topology, *arguments, **options):
    pods = render({"topology": topology, "dashboard": {"enabled": True}}, *arguments, **options).pods
    [shared] = {
        pods[name]["metadata"]["annotations"]["checksum/topology"] for name in ("worker", "dashboard")
    }
    return shared


@pytest.mark.parametrize("complaint", MISTAKES)
def test_a_mistake_is_refused_by_name(complaint):
    result = template(MISTAKES[complaint], check=False)
    assert result.returncode and complaint in result.stderr, result.stderr


def test_the_schema_offers_the_choices_that_the_program_has():
    kafka = SCHEMA["kafka"]["properties"]
    assert sorted(SCHEMA["topology"]["properties"]["builtin"]["enum"]) == ["", *built_in_names()]
    assert set(kafka["securityProtocol"]["enum"]) == set(SECURITY_PROTOCOLS)
    assert set(kafka["sasl"]["properties"]["mechanism"]["enum"]) == set(SASL_MECHANISMS)


def test_any_change_of_topology_rolls_the_pods():
    files = {"topology.yaml": "protocols: [a.mmd]", "a.mmd": "one"}
    topologies = [
        {"files": files},
        {"files": files | {"a.mmd": "two"}},
        {"existingConfigMap": "m"},
        {"existingConfigMap": "m", "revision": 2},
    ]
    assert len({checksum(each) for each in topologies}) == len(topologies)
    assert checksum({"files": files}) == checksum({"files": files, "checkFirst": False})


def test_an_edited_configmap_rolls_the_pods(tmp_path):
    def with_stored(text, version):
        stored = {
            "configmaps/m": {
                "kind": "ConfigMap",
                "metadata": {"resourceVersion": version},
                "data": {"topology.yaml": text},
            }
        }
        with api_server(tmp_path, stored) as kubeconfig:
            return checksum({"existingConfigMap": "m"}, *AGAINST_SERVER, kubeconfig=kubeconfig)

    assert with_stored("one", "1") == with_stored("one", "2") != with_stored("two", "3")


def test_the_dashboards_token_is_random_and_outlives_an_upgrade(tmp_path):
    values = {"dashboard": {"enabled": True}}
    first, second = render(values).one("Secret"), configured("topology").one("Secret")
    assert first["data"] != second["data"]
    assert len(base64.b64decode(first["data"]["token"])) == 40
    with api_server(tmp_path, {f"secrets/{first['metadata']['name']}": first}) as kubeconfig:
        assert render(values, *AGAINST_SERVER, kubeconfig=kubeconfig).one("Secret") == first


def test_files_reach_the_pod_as_they_were_written():
    files = {
        "topology.yaml": "name: '{{ .Release.Name }}'\n",
        "a/b.mmd": "---\ntitle: größe\n---\r\n\tA->>B: x  \r\n",
        "b.mmd": "  indented, with no last newline",
        "z.mmd": "---\nblank lines follow\n\n\n",
    }
    release = render({"topology": {"files": files}})
    for component, configmap in (("worker", "topology"), ("check", "check")):
        [source] = [
            each["configMap"] for each in release.pods[component]["spec"]["volumes"] if "configMap" in each
        ]
        stored = release.one("ConfigMap", configmap)
        assert source["name"] == stored["metadata"]["name"]
        assert {item["path"]: stored["data"][item["key"]] for item in source["items"]} == files


def test_the_check_before_an_install_needs_nothing_that_the_install_makes():
    release = configured("topology")
    job, configmap = (release.one(kind, "check")["metadata"]["annotations"] for kind in ("Job", "ConfigMap"))
    assert job["helm.sh/hook"] == configmap["helm.sh/hook"] == "pre-install,pre-upgrade"
    assert int(configmap["helm.sh/hook-weight"]) < int(job.get("helm.sh/hook-weight", 0))
    assert "serviceAccountName" not in release.pods["check"]["spec"]


def test_an_upgrade_of_the_chart_changes_no_field_that_kubernetes_freezes(tmp_path):
    helm("package", CHART, "--version=9.0.0", "--app-version=9.0.0", "--destination", tmp_path)
    newer = render(
        {"podLabels": {"app.kubernetes.io/component": "mine"}},
        "-f",
        values_file("topology"),
        chart=next(tmp_path.iterdir()),
    )
    for component in ("worker", "dashboard"):
        before, after = (
            each.one("StatefulSet", component)["spec"] for each in (configured("topology"), newer)
        )
        assert after["selector"]["matchLabels"].items() <= after["template"]["metadata"]["labels"].items()
        assert before | {"template": None} == after | {"template": None}
        assert after["template"]["spec"]["containers"][0]["image"] == "streamcpn:9.0.0"


def test_the_longest_release_names_give_distinct_names_that_kubernetes_takes():
    values = {"dashboard": {"enabled": True}, "replay": {"enabled": True}}
    one, other = (
        {(each["kind"], each["metadata"]["name"]) for each in render(values, name="a" * 52 + end)}
        for end in "12"
    )
    assert not one & other
    assert all(len(name) <= (52 if kind == "StatefulSet" else 63) for kind, name in one)


def test_another_replay_is_another_job():
    jobs = [
        render({"replay": {"enabled": True, "from": day}}).one("Job") for day in ("2026-01-05", "2026-01-06")
    ]
    assert jobs[0]["metadata"]["name"] != jobs[1]["metadata"]["name"]


@pytest.mark.parametrize("text", ["$ConnectionString", "$(TMPDIR) $$ \"a\" 'b', {{ c }}: #"])
def test_a_users_text_reaches_the_program_unchanged(text):
    kafka = {"securityProtocol": "SASL_SSL", "sasl": SASL | {"username": text}}
    [replay] = render({"kafka": kafka, "replay": {"enabled": True, "extraArgs": ["-c", text]}}).pods[
        "replay"
    ]["spec"]["containers"]
    variables = {each["name"]: each["value"] for each in replay["env"]}
    assert (
        expand(replay["args"][-1], variables)
        == expand(variables["STREAMCPN_SASL_USERNAME"], variables)
        == text
    )


def test_keda_alone_sets_the_replicas_and_has_the_workers_credentials():
    release = configured("production")
    assert "replicas" not in release.one("StatefulSet", "worker")["spec"]
    trigger = release.one("ScaledObject")["spec"]["triggers"][0]["metadata"]
    assert (
        trigger.items()
        >= {
            "consumerGroup": "agents",
            "lagThreshold": "1000000",
            "tls": "enable",
            "sasl": "scram_sha512",
        }.items()
    )
    authentication = release.one("TriggerAuthentication")["spec"]
    secrets = {each["parameter"]: (each["name"], each["key"]) for each in authentication["secretTargetRef"]}
    assert secrets == {"ca": ("kafka-ca", "ca.crt"), "password": ("kafka-user", "password")}
    assert {"name": authentication["env"][0]["name"], "value": "streamcpn"} in release.pods["worker"]["spec"][
        "containers"
    ][0]["env"]


def test_a_network_policy_with_no_peers_admits_only_the_test_pod():
    release = render(
        {
            "networkPolicy": {"enabled": True},
            "dashboard": {"enabled": True},
            "kafka": {"brokers": ["a:9093", "[::1]:9094"]},
        }
    )
    for component in ("worker", "dashboard"):
        [[peer]] = [rule["from"] for rule in release.one("NetworkPolicy", component)["spec"]["ingress"]]
        assert [
            name
            for name, pod in release.pods.items()
            if peer["podSelector"]["matchLabels"].items() <= pod["metadata"]["labels"].items()
        ] == ["test"]
    open_to_all = [
        rule for rule in release.one("NetworkPolicy", "egress")["spec"]["egress"] if "to" not in rule
    ]
    assert {port["port"] for rule in open_to_all for port in rule["ports"]} == {53, 9093, 9094}


@pytest.mark.parametrize("keyed", [False, True])
@pytest.mark.parametrize("builtin", built_in_names())
def test_strimzi_is_asked_for_the_topics_that_the_worker_would_create(builtin, keyed):
    topics = render(
        {"appId": "My_App", "topology": {"builtin": builtin}, "topics": STRIMZI | {"keyed": keyed}}
    ).all("KafkaTopic")
    wanted = wanted_topics(load_topology(builtin), "My_App", keyed)
    # An input that the topology names is another application's to make.
    wanted = [*(each for each in wanted if each.role != "input"), Wanted("My_App.messages", "input")]
    asked = {
        each["spec"]["topicName"]: (each["spec"]["config"], each["spec"]["partitions"]) for each in topics
    }
    assert asked == {each.name: (each.config, each.partitions or 12) for each in wanted}
    assert {each["metadata"]["annotations"]["helm.sh/resource-policy"] for each in topics} == {"keep"}


def test_strimzis_topics_can_be_renamed_tuned_or_left_out():
    overrides = {
        "messages": {"enabled": False},
        "violations": {"name": "alarms", "config": {"retention.ms": 31536000000}},
    }
    values = {"topics": STRIMZI | {"strimzi": {"cluster": "events", "overrides": overrides}}}
    topics = {
        each["spec"]["topicName"]: each
        for each in render(values, "--api-versions=kafka.strimzi.io/v1beta2/KafkaTopic").all("KafkaTopic")
    }
    assert not {"watch.messages", "watch.violations"} & set(topics)
    assert topics["alarms"]["spec"]["config"] == {"cleanup.policy": "delete", "retention.ms": 31536000000}
    assert topics["alarms"]["apiVersion"] == "kafka.strimzi.io/v1beta2"


def test_the_notes_say_how_to_get_in_and_warn_of_a_trial_setting():
    def notes(configuration):
        command = ("install", "watch", CHART, "--dry-run=client", "-n", NAMESPACE, "-o", "json")
        return json.loads(helm(*command, "-f", values_file(configuration)).stdout)["info"]["notes"]

    production, small = notes("production"), notes("small")
    assert "https://streamcpn.example.com/" in production and "get secret dashboard-token" in production
    assert "WARNING" not in production
    assert "asks for no token" in small and "replicationFactor is 1" in small


def test_the_manual_names_every_value():
    def names(values):
        for name, value in values.items():
            yield name
            if isinstance(value, dict) and name not in (
                "resources",
                "labels",
                "podSecurityContext",
                "securityContext",
                "serviceAccount",
            ):
                yield from names(value)

    spans = re.findall(r"`([\w.]+)`", (REPOSITORY / "docs" / "helm.md").read_text())
    assert set(names(yaml.safe_load((CHART / "values.yaml").read_text()))) <= {
        word for span in spans for word in span.split(".")
    }
