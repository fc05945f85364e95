"""The alert rules under promtool. test_deployment.py holds them to a running worker's metrics."""

import re
from pathlib import Path

import yaml

from tests.helm.chart import CHART, NAMESPACE, configured, render
from tests.helm.tools import promtool
from tests.support.paths import REPOSITORY

RULE_FILE = CHART / "files" / "alerts.yaml"
UNIT_TESTS = Path(__file__).with_name("alerts.test.yaml")


def by_name(rule_file):
    return {rule["alert"]: rule for rule in rule_file["groups"][0]["rules"]}


RULES = by_name(yaml.safe_load(RULE_FILE.read_text()))


def test_promtool_accepts_the_file_and_the_rendered_rules(tmp_path):
    rendered = tmp_path / "rendered.yaml"
    rendered.write_text(yaml.safe_dump(configured("production").one("PrometheusRule")["spec"]))
    found = re.findall(
        r"(\d+) rules found", promtool("check", "rules", "--lint-fatal", RULE_FILE, rendered).stdout
    )
    assert found == [str(len(RULES)), str(len(RULES) - 1)]


def test_the_alerts_fire_when_they_should_and_not_otherwise():
    assert "SUCCESS" in promtool("test", "rules", UNIT_TESTS).stdout


def test_each_alert_has_a_unit_test_and_a_remedy():
    for file in (UNIT_TESTS, REPOSITORY / "docs" / "operations.md"):
        assert set(re.findall(r"StreamCPN[A-Z]\w+", file.read_text())) == set(RULES), file


def test_a_release_alerts_on_its_own_workers_alone():
    release = configured("production")
    own = f'job="{release.one("Service", "worker")["metadata"]["name"]}", namespace="{NAMESPACE}"'
    for rule in by_name(release.one("PrometheusRule")["spec"]).values():
        selectors = re.findall(r"\{(.*?)\}", rule["expr"])
        assert selectors and all(each.startswith(own) for each in selectors)
        assert (
            rule["labels"].items()
            >= {"team": "agents", "namespace": NAMESPACE, "service": "watch-streamcpn"}.items()
        )


def test_every_alert_takes_another_threshold_wait_and_severity():
    change = {"threshold": 2500000, "for": "0m", "severity": "page"}
    values = {"monitoring": {"prometheusRule": {"enabled": True, "alerts": dict.fromkeys(RULES, change)}}}
    changed = by_name(render(values).one("PrometheusRule")["spec"])
    assert list(changed) == list(RULES)
    for rule in changed.values():
        assert rule["expr"].endswith(" > 2500000") and rule["expr"].count("2500000") == 1
        assert (rule["for"], rule["labels"]["severity"]) == ("0m", "page")
