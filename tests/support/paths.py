import os
import subprocess
import sys
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).parents[2]
DATA = REPOSITORY / "tests" / "data"
TOPOLOGIES = REPOSITORY / "topologies"


def outside_data(folder):
    """A folder of the data that the project may not hold a copy of."""
    root = os.environ.get("STREAMCPN_TEST_DATA")
    if not root:
        pytest.skip("STREAMCPN_TEST_DATA is unset, so the outside data sets were not tried")
    return Path(root) / folder


def streamcpn(*arguments, **options):
    """Run the command line in a process of its own."""
    command = [sys.executable, "-m", "streamcpn", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)
