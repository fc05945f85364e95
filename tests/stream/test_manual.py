import re

from typer.main import get_command

from streamcpn.cli.main import build_app
from streamcpn.stream.metrics import Metrics
from streamcpn.topology.loader import load_topology
from tests.support.paths import REPOSITORY

MANUAL = (REPOSITORY / "docs/worker.md").read_text()


def test_every_option_is_in_the_manual_and_is_an_environment_variable():
    options = get_command(build_app(["worker"])).commands["worker"].params
    assert len(options) > 20
    for option in options:
        assert all(f"`{name}`" in MANUAL for name in option.opts)
        assert option.envvar == "STREAMCPN_" + max(option.opts, key=len)[2:].upper().replace("-", "_")


def test_the_manual_lists_exactly_the_metrics():
    families = [
        each
        for each in Metrics(load_topology().rules).registry.collect()
        if each.name.startswith("streamcpn")
    ]
    names = {each.name + "_total" * (each.type == "counter") for each in families}
    assert set(re.findall(r"^\| `(streamcpn_\w+)`", MANUAL, re.MULTILINE)) == names
