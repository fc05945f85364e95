import pytest

from streamcpn.broker.jars import QUICK_START
from streamcpn.broker.local import local_kafka
from tests.support.own_broker import add_scram_user, make_broker


@pytest.fixture(scope="session")
def kafka():
    """A real broker, with `.address` and `.connection`. Each pytest process has its own, unless one is named."""
    with local_kafka(java_options=QUICK_START) as broker:
        yield broker


@pytest.fixture(scope="session")
def own_kafka(tmp_path_factory):
    """A second broker, always from the jars, for tests that restart it or need its secured listeners."""
    broker = make_broker(tmp_path_factory.mktemp("kafka"))
    try:
        broker.start()
        add_scram_user(broker)
        yield broker
    finally:
        broker.stop()
