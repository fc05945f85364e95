import json
import sys
from dataclasses import dataclass

import pytest

from streamcpn.cli.main import main


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def records(self):
        return [json.loads(line) for line in self.out.splitlines()]

    def of(self, kind):
        return [each for each in self.records if each["record"] == kind]

    @property
    def faults(self):
        return [(each["conversation_id"], each["kind"], *each["blame"]) for each in self.of("violation")]


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """The command line in this process, which spares each test Python's start. It runs in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FORCE_COLOR", raising=False)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["streamcpn", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        assert "Traceback" not in err, err
        return Result(stop.value.code or 0, out, err)

    return run
