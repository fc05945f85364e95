"""Evaluates the Grafana dashboard's and the alerts' PromQL on real scrapes, with promtool."""

import json
import re

import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.helm.chart import NAMESPACE
from tests.helm.tools import promtool

_SELECTOR = r"\w+\{[^}]*\}"


def queries_of(release):
    """Each query with the labels that its legend or its summary shows. Each of their selectors is one too."""
    [text] = release.one("ConfigMap", "grafana")["data"].values()
    dashboard = json.loads(text)
    variables = {"__rate_interval": "2m", "__range": "10m"}
    queries = []
    for variable in dashboard["templating"]["list"]:
        if variable["type"] == "query":
            chosen = variable["current"]["value"]
            variables[variable["name"]] = variable["allValue"] if chosen == "$__all" else chosen
            selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
            queries.append((selector, [label]))
    targets = [target for panel in dashboard["panels"] for target in panel.get("targets", [])]
    queries += [(each["expr"], re.findall(r"\{\{(\w+)\}\}", each["legendFormat"])) for each in targets]
    for rule in release.one("PrometheusRule")["spec"]["groups"][0]["rules"]:
        labels = re.findall(r"\$labels\.(\w+)", rule["annotations"]["summary"])
        queries += [
            (selector, labels if selector.startswith("streamcpn_") else [])
            for selector in re.findall(_SELECTOR, rule["expr"])
        ]
    queries = [
        (re.sub(r"\$(\w+)", lambda found: variables[found[1]], query), labels) for query, labels in queries
    ]
    return queries + [(selector, []) for query, _ in queries for selector in re.findall(_SELECTOR, query)]


def evaluate(release, before, after, folder):
    """Fails unless every query has an answer with its labels. Returns what promtool said."""
    target = {
        "job": release.one("Service", "worker")["metadata"]["name"],
        "namespace": NAMESPACE,
        "instance": "a",
    }
    first, second = (_series(scrape + "up 1\n", target) for scrape in (before, after))
    rules = folder / "rules.yaml"
    rules.write_text(yaml.safe_dump(release.one("PrometheusRule")["spec"]))
    firing = (
        'ALERTS{alertname="StreamCPNViolations", alertstate="firing", kind="deadline-missed"}',
        ["protocol"],
    )
    test = {
        "interval": "1m",
        "input_series": [
            {"series": name, "values": f"{first.get(name, '_')} {value}"} for name, value in second.items()
        ],
        "promql_expr_test": [_has_answer(query, labels) for query, labels in (*queries_of(release), firing)],
    }
    (folder / "test.yaml").write_text(yaml.safe_dump({"rule_files": [str(rules)], "tests": [test]}))
    return promtool("test", "rules", folder / "test.yaml").stdout


def _series(scrape, target):
    samples = (sample for family in text_string_to_metric_families(scrape) for sample in family.samples)
    return {f"{each.name}{{{_written(each.labels | target)}}}": f"{each.value:f}" for each in samples}


def _written(labels):
    return ", ".join(f"{name}={json.dumps(value)}" for name, value in labels.items())


def _has_answer(query, labels):
    query = query.removesuffix(" or vector(0)")
    for label in labels:
        query = f'label_replace({query}, "has_{label}", "yes", "{label}", ".+")'
    marks = {f"has_{label}": "yes" for label in labels}
    expected = [{"labels": f"{{{_written(marks)}}}", "value": 1}]
    return {"expr": f"group by ({', '.join(marks)}) ({query})", "eval_time": "1m", "exp_samples": expected}
