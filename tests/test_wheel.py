import os
import subprocess
import sys
import sysconfig
import zipfile

from tests.support.paths import REPOSITORY, TOPOLOGIES


def test_the_wheel_holds_all_it_needs_and_runs_the_demo_outside_the_checkout(tmp_path):
    def run(*command, **options):
        done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=REPOSITORY)
    (wheel,) = tmp_path.glob("*.whl")
    packed = set(zipfile.ZipFile(wheel).namelist())
    sources = [*(REPOSITORY / "streamcpn").rglob("*.*"), *TOPOLOGIES.rglob("*.*")]
    wanted = {str(file.relative_to(REPOSITORY)) for file in sources if "__pycache__" not in file.parts}
    assert {"streamcpn/" + name.removeprefix("streamcpn/") for name in wanted} <= packed

    home, work = tmp_path / "venv", tmp_path / "work"
    work.mkdir()
    run(sys.executable, "-m", "venv", "--without-pip", home)
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        home / "bin/python",
        "install",
        "--no-deps",
        "--no-index",
        "--no-compile",
        wheel,
    )
    # It borrows the dependencies. A folder named in a .pth file has its own .pth files ignored, the checkout's too.
    (next(home.glob("lib/*/site-packages")) / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    found = run(
        home / "bin/python", "-c", "import streamcpn; print(streamcpn.__file__)", cwd=work, env=environment
    )
    assert found.startswith(str(home))

    said = run(home / "bin/streamcpn", "demo", cwd=work, env=environment)
    assert "error deadline-missed in delivery-1042" in said
    assert str(REPOSITORY) not in said
    assert "delivery-1042" in (work / "streamcpn-demo.html").read_text()
