"""The `streamcpn` command. Each subcommand is the function `run` of the module with its name."""

import os
import sys
from importlib import import_module, metadata
from typing import Annotated

import typer

from streamcpn.errors import StreamCPNError
from streamcpn.terminal import printable

COMMANDS = (
    *("demo", "replay", "explain", "compare"),
    *("init", "check", "draw", "simulate"),
    *("worker", "send", "topics", "tap", "dashboard"),
)
COULD_NOT_RUN = 2


def _show_version(asked: bool) -> None:
    if asked:
        print(f"streamcpn {metadata.version('streamcpn')}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Overhear conversations and report who broke their protocol, how and when."""


def build_app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_top)
    # Importing only the command that runs keeps its start quick.
    for name in [name for name in COMMANDS if arguments[:1] == [name]] or COMMANDS:
        app.command(name)(import_module(f"streamcpn.cli.{name}").run)
    return app


def main() -> None:
    try:
        build_app(sys.argv[1:])(prog_name="streamcpn")
    except StreamCPNError as error:
        text = printable(str(error), keep="\n")
        print(f"streamcpn: {text}", file=sys.stderr)
        sys.exit(COULD_NOT_RUN)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(COULD_NOT_RUN)
    except Exception:
        # Python's own status for a crash is 1, which here means that a violation was found.
        sys.excepthook(*sys.exc_info())
        sys.exit(COULD_NOT_RUN)
