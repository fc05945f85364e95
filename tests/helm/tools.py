"""The programs that make/helm.mk provides."""

import os
import re
import shutil
import subprocess

import pytest

from streamcpn.broker.jars import cache_folder
from tests.support.paths import REPOSITORY

CACHE = cache_folder()
HELM_VERSION = re.search(r"HELM_VERSION := (\S+)", (REPOSITORY / "make/helm.mk").read_text())[1]


def cached(name):
    if not (CACHE / name).exists():
        pytest.fail(f"{CACHE / name} is missing; `make helm-tools` fetches it", pytrace=False)
    return CACHE / name


def run(*command, check=True, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert not (check and result.returncode), result.stdout + result.stderr
    return result


def helm(*arguments, kubeconfig=os.devnull, **options):
    """It never sees the cluster of whoever runs the tests."""
    program = shutil.which("helm") or cached(f"helm-{HELM_VERSION}/helm")
    environment = {
        "PATH": os.environ["PATH"],
        "HOME": str(CACHE / "helm-home"),
        "KUBECONFIG": str(kubeconfig),
    }
    return run(program, *arguments, env=environment, **options)


def promtool(*arguments, **options):
    return run(shutil.which("promtool") or cached("promtool/promtool"), *arguments, **options)
