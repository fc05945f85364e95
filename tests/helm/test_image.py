"""The Dockerfile and compose.yaml, as far as they can be checked without a Docker engine."""

import re
import sys
import tomllib
from pathlib import Path

import pytest
import typer
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from streamcpn.broker.jars import KAFKA_VERSION, SINGLE_BROKER
from streamcpn.cli.main import build_app
from tests.helm.chart import CHART, CONFIGURATIONS, configured, containers
from tests.helm.image import copied_files, instruction
from tests.helm.tools import cached, run
from tests.support.paths import REPOSITORY

PROJECT = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]
SERVICES = yaml.safe_load((REPOSITORY / "compose.yaml").read_text())["services"]


def parsed(arguments, variables):
    """The options as the program reads them. A variable that it does not read is a mistake."""
    command = typer.main.get_command(build_app(arguments)).commands[arguments[0]]
    known = {each.envvar for each in command.params}
    # The replay takes its brokers from its source's address.
    assert {name for name in variables if name.startswith("STREAMCPN_")} - {"STREAMCPN_BROKER"} <= known
    with pytest.MonkeyPatch.context() as patch:
        for name, value in variables.items():
            patch.setenv(name, value)
        return command.make_context(arguments[0], arguments[1:]).params


def test_hadolint_has_no_complaint():
    assert run(Path(sys.executable).with_name("hadolint"), REPOSITORY / "Dockerfile").stdout == ""


def test_docker_is_sent_the_files_that_the_dockerfile_copies_and_no_others():
    patterns = (REPOSITORY / ".dockerignore").read_text().split()
    assert patterns[0] == "*"
    assert sorted(each[1:] for each in patterns if each.startswith("!")) == sorted(copied_files())


def test_the_image_pins_every_dependency_to_a_version_that_the_project_allows():
    lines = (REPOSITORY / "requirements-image.txt").read_text().splitlines()
    pairs = (
        re.fullmatch(r"([\w.-]+)==([\w.]+)", line).groups() for line in lines if not line.startswith("#")
    )
    pins = {canonicalize_name(name): version for name, version in pairs}
    for wanted in map(Requirement, PROJECT["dependencies"]):
        pin = pins.get(canonicalize_name(wanted.name))
        assert pin and pin in wanted.specifier, f"{wanted}: run `make requirements-image`"


def test_the_chart_runs_this_version_as_the_images_user():
    assert yaml.safe_load((CHART / "Chart.yaml").read_text())["appVersion"] == PROJECT["version"]
    security = configured("default").pods["worker"]["spec"]["securityContext"]
    assert instruction("USER") == f"{security['runAsUser']}:{security['runAsGroup']}"


@pytest.mark.parametrize("configuration", CONFIGURATIONS)
def test_the_program_knows_every_option_and_variable_that_the_chart_sets(configuration):
    pods = configured(configuration).pods
    for container in (each for name, pod in pods.items() if name != "test" for each in containers(pod)):
        options = parsed(
            container["args"], {each["name"]: each.get("value", "") for each in container["env"]}
        )
        for port in container.get("ports", []):
            assert (options["web_host"], options["web_port"]) == ("0.0.0.0", port["containerPort"])


def test_the_compose_file_fits_its_schema():
    checker = cached("schema-tools/bin/check-jsonschema")
    assert "ok" in run(checker, "--builtin-schema", "vendor.compose-spec", REPOSITORY / "compose.yaml").stdout


@pytest.mark.parametrize("name", ["worker", "dashboard"])
def test_a_compose_service_listens_where_it_is_published_and_finds_the_broker(name):
    service = SERVICES[name]
    options = parsed(service["command"], service["environment"])
    [(host, _, port)] = [each.split(":") for each in service["ports"]]
    assert (host, options["web_host"], options["web_port"]) == ("127.0.0.1", "0.0.0.0", int(port))
    assert f":{port}/readyz" in service["healthcheck"]["test"][-1]
    assert service["volumes"] == [f"{name}:{instruction('WORKDIR')}"]
    assert f"INSIDE://{options['broker']}" in SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]


def test_the_compose_broker_is_the_tested_one_and_can_run_transactions_alone():
    assert SERVICES["kafka"]["image"] == f"apache/kafka:{KAFKA_VERSION}"
    for name, value in SINGLE_BROKER.items():
        if name.endswith(("replication.factor", "min.isr", "roles", "listener.names")):
            assert SERVICES["kafka"]["environment"]["KAFKA_" + name.upper().replace(".", "_")] == value
