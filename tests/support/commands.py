"""The commands that talk to Kafka, run in the test's own process."""

import uuid

from typer.testing import CliRunner

from streamcpn.cli.main import build_app


def invoke(*arguments, **options):
    """A StreamCPNError comes out as itself."""
    words = list(map(str, arguments))
    return CliRunner().invoke(build_app(words), words, catch_exceptions=False, **options)


def new_app_id():
    return f"test-{uuid.uuid4().hex[:10]}"
