"""Every ci/*-values.yaml."""

import json
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from tests.helm.chart import CHART, CONFIGURATIONS, component_of, configured, containers, values_file
from tests.helm.tools import cached, helm, run

CUSTOM = {"ScaledObject", "TriggerAuthentication", "PrometheusRule", "ServiceMonitor"}
OLDEST = (
    yaml.safe_load((CHART / "Chart.yaml").read_text())["kubeVersion"].removeprefix(">=").removesuffix(".0-0")
)
each_configuration = pytest.mark.parametrize("configuration", CONFIGURATIONS)


def every_resource():
    distinct = {json.dumps(each, sort_keys=True) for name in CONFIGURATIONS for each in configured(name)}
    return [json.loads(each) for each in sorted(distinct)]


@each_configuration
def test_strict_lint_passes(configuration):
    assert (
        "0 chart(s) failed" in helm("lint", "--strict", CHART, "--values", values_file(configuration)).stdout
    )


def test_some_configuration_renders_each_template():
    rendered = "".join(
        helm("template", CHART, "--values", values_file(name)).stdout for name in CONFIGURATIONS
    )
    templates = [file.relative_to(CHART.parent) for file in CHART.glob("templates/**/*.yaml")]
    assert [file for file in templates if f"# Source: {file}\n" not in rendered] == []


@pytest.mark.parametrize("version", [OLDEST, kubernetes_validate.latest_version().removesuffix(".0")])
def test_resources_fit_the_schemas_of_kubernetes(version):
    for resource in every_resource():
        if resource["kind"] not in CUSTOM | {"KafkaTopic"}:
            assert kubernetes_validate.validate(resource, version, strict=True) == version


def test_the_schemas_of_kubernetes_catch_a_misspelt_field():
    budget = configured("default").one("PodDisruptionBudget")
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(budget | {"spec": {"maxUnavailible": 1}}, OLDEST, strict=True)


def test_custom_resources_fit_the_schemas_of_their_operators():
    resources = [each for each in every_resource() if each["kind"] in CUSTOM]
    misspelt = json.loads(
        json.dumps(configured("production").one("ScaledObject")).replace("minReplicaCount", "minReplicas")
    )
    script = Path(__file__).with_name("custom_resources.py")
    result = run(
        cached("schema-tools/bin/python"), script, input=json.dumps([*resources, misspelt]), check=False
    )
    assert result.stdout.split() == [each["kind"] for each in resources], result.stderr
    assert set(result.stdout.split()) == CUSTOM
    assert "fields that its schema lacks" in result.stderr


@each_configuration
def test_every_pod_meets_the_restricted_profile_with_a_read_only_root(configuration):
    for pod in configured(configuration).pods.values():
        spec = pod["spec"]
        assert spec["securityContext"]["runAsNonRoot"] is True
        assert spec["securityContext"].get("runAsUser") != 0
        assert spec["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert spec["automountServiceAccountToken"] is False
        assert not {"hostNetwork", "hostPID", "hostIPC"} & set(spec)
        assert {kind for volume in spec.get("volumes", []) for kind in volume} <= {
            "name",
            "configMap",
            "secret",
            "emptyDir",
        }
        for container in containers(pod):
            assert container["securityContext"] == {
                "allowPrivilegeEscalation": False,
                "readOnlyRootFilesystem": True,
                "capabilities": {"drop": ["ALL"]},
            }
            assert not any("hostPort" in port for port in container.get("ports", []))
            assert container["resources"]["limits"]["memory"]


@each_configuration
def test_every_mount_has_one_volume(configuration):
    release = configured(configuration)
    claims = {
        component_of(each): each["spec"].get("volumeClaimTemplates", [])
        for each in release.all("StatefulSet")
    }
    for component, pod in release.pods.items():
        volumes = [each["name"] for each in pod["spec"].get("volumes", [])]
        volumes += [each["metadata"]["name"] for each in claims.get(component, [])]
        mounted = {
            mount["name"] for container in containers(pod) for mount in container.get("volumeMounts", [])
        }
        assert sorted(volumes) == sorted(mounted)


@each_configuration
def test_every_selector_finds_its_own_component_alone(configuration):
    release = configured(configuration)
    selectors = [(each, each["spec"]["selector"]) for each in release.all("Service")]
    for kind in ("StatefulSet", "PodDisruptionBudget", "ServiceMonitor"):
        selectors += [(each, each["spec"]["selector"]["matchLabels"]) for each in release.all(kind)]
    for resource, selector in selectors:
        found = [
            name
            for name, pod in release.pods.items()
            if selector.items() <= pod["metadata"]["labels"].items()
        ]
        assert found == [component_of(resource)]


@each_configuration
def test_every_name_that_is_referred_to_is_rendered_or_given_in_the_values(configuration):
    release = configured(configuration)
    names = [(each["kind"], each["metadata"]["name"]) for each in release]
    assert len(names) == len(set(names))
    wanted = [("Service", each["spec"]["serviceName"]) for each in release.all("StatefulSet")]
    for ingress in release.all("Ingress"):
        wanted.append(
            ("Service", ingress["spec"]["rules"][0]["http"]["paths"][0]["backend"]["service"]["name"])
        )
    for scaled in release.all("ScaledObject"):
        wanted.append(("StatefulSet", scaled["spec"]["scaleTargetRef"]["name"]))
        wanted.append(("TriggerAuthentication", scaled["spec"]["triggers"][0]["authenticationRef"]["name"]))
    for pod in release.pods.values():
        volumes = pod["spec"].get("volumes", [])
        wanted += [("ConfigMap", each["configMap"]["name"]) for each in volumes if "configMap" in each]
        wanted += [("Secret", each["secret"]["secretName"]) for each in volumes if "secret" in each]
        wanted += [("ServiceAccount", name) for name in [pod["spec"].get("serviceAccountName")] if name]
    given = values_file(configuration).read_text()
    assert [
        (kind, name) for kind, name in wanted if (kind, name) not in names and f": {name}" not in given
    ] == []
