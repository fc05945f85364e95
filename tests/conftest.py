import pytest

from streamcpn.broker.jars import QUICK_START
from streamcpn.broker.local import local_kafka


@pytest.fixture(scope="session")
def kafka():
    """A real broker, with `.address` and `.connection`. Each pytest process has its own, unless one is named."""
    with local_kafka(java_options=QUICK_START) as broker:
        yield broker
