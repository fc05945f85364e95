import tempfile
from pathlib import Path

import pytest

from tests.helm.image import build_image


@pytest.fixture(scope="session")
def node():
    """A folder that an unprivileged user may enter, as pytest's own are not."""
    with tempfile.TemporaryDirectory(prefix="streamcpn-node-") as folder:
        Path(folder).chmod(0o755)
        yield Path(folder)


@pytest.fixture(scope="session")
def image(node):
    return build_image(node)
