"""What the Dockerfile builds, less the container: the wheels and their pinned dependencies in a bare venv."""

import os
import re
import shutil
import stat
import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path

from tests.helm.tools import cached, run
from tests.support.paths import REPOSITORY

_PYTHON = f"python{sysconfig.get_python_version()}"
BUILD_STAGE, LAST_STAGE = re.split(
    r"(?m)^FROM .*", (REPOSITORY / "Dockerfile").read_text().replace("\\\n", "")
)[2:]


def instruction(name):
    return re.search(rf"(?m)^{name} (.*)", LAST_STAGE)[1]


def declared_variables():
    return dict(pair.split("=", 1) for pair in instruction("ENV").split())


def copied_files():
    return [
        name for line in re.findall(r"(?m)^COPY (?!--from)(.*)", BUILD_STAGE) for name in line.split()[:-1]
    ]


@dataclass(frozen=True)
class Image:
    prefix: Path
    python_home: Path

    @property
    def search_paths(self):
        """What takes the place of the Dockerfile's PATH."""
        return {
            "PATH": f"{self.prefix}/bin:/usr/bin:/bin",
            "LD_LIBRARY_PATH": f"{self.python_home}/lib",
        }


def build_image(folder):
    source, prefix = folder / "source", folder / "streamcpn"
    source.mkdir()
    for name in copied_files():
        if (REPOSITORY / name).is_dir():
            shutil.copytree(
                REPOSITORY / name, source / name, ignore=shutil.ignore_patterns("__pycache__", "target")
            )
        else:
            shutil.copy(REPOSITORY / name, source)
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
    [wheel] = source.glob("dist/*.whl")
    # `make native` has built it from the same folder, which takes a minute.
    [extension] = REPOSITORY.glob(".venv/native-wheel/*.whl")

    home = _python_for_everybody(folder / "python")
    run(home / "bin" / _PYTHON, "-m", "venv", "--without-pip", prefix, umask=0o022)
    packages = sysconfig.get_path("purelib", "venv", {"base": str(prefix)})
    shutil.copytree(cached("image-packages"), packages, dirs_exist_ok=True)
    pip = (sys.executable, "-m", "pip", "--python", prefix / "bin/python", "--disable-pip-version-check")
    run(*pip, "install", "--no-index", "--no-deps", wheel, extension, umask=0o022)
    unmet = run(*pip, "check", check=False)
    assert not unmet.returncode, (
        f"{unmet.stdout}\n`make requirements-image` pins what pyproject.toml asks for"
    )
    shutil.rmtree(source)
    return Image(prefix, home)


def _python_for_everybody(folder):
    """This Python's home, or a copy of it if it lies where root's unprivileged child cannot go."""
    home = Path(sys.base_prefix)
    if os.geteuid() or all(each.stat().st_mode & stat.S_IXOTH for each in (home, *home.parents)):
        return home
    unneeded = shutil.ignore_patterns("site-packages", "test", "idlelib", "*.a", "*.opt-?.pyc")
    shutil.copytree(home / "lib", folder / "lib", symlinks=True, ignore=unneeded)
    (folder / "bin").mkdir()
    shutil.copy(home / "bin" / _PYTHON, folder / "bin")
    return folder
