"""The chart, as real Helm renders it."""

import json
from functools import cache

import yaml

from tests.helm.tools import helm
from tests.support.paths import REPOSITORY

CHART = REPOSITORY / "helm" / "streamcpn"
CONFIGURATIONS = sorted(file.name.removesuffix("-values.yaml") for file in CHART.glob("ci/*-values.yaml"))
NAMESPACE = "agents"


class Release(list):
    """Rendered resources."""

    def all(self, kind, component=None):
        return [each for each in self if each["kind"] == kind and component in (None, component_of(each))]

    def one(self, kind, component=None):
        [found] = self.all(kind, component)
        return found

    @property
    def pods(self):
        """Each component's pod or pod template."""
        templates = [each["spec"]["template"] for each in self.all("StatefulSet") + self.all("Job")]
        return {component_of(pod): pod for pod in templates + self.all("Pod")}


def component_of(resource):
    return resource["metadata"]["labels"]["app.kubernetes.io/component"]


def containers(pod):
    return pod["spec"].get("initContainers", []) + pod["spec"]["containers"]


def values_file(configuration):
    return CHART / "ci" / f"{configuration}-values.yaml"


def template(values, *arguments, name="watch", chart=CHART, **options):
    command = ("template", name, chart, "--namespace", NAMESPACE, *arguments, "--values", "-")
    return helm(*command, input=json.dumps(values), **options)


def render(values, *arguments, **options):
    return Release(
        filter(None, yaml.load_all(template(values, *arguments, **options).stdout, yaml.CSafeLoader))
    )


@cache
def configured(configuration):
    return render({}, "--values", values_file(configuration))
