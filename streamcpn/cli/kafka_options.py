"""The options of every command that talks to Kafka.

A command takes the parameter `connection: Connection` and is decorated with `kafka_options`, or with
`security_options` if it learns the broker's address in another way.
"""

import functools
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from streamcpn.broker.connection import DEFAULT_BROKER, SASL_MECHANISMS, SECURITY_PROTOCOLS, Connection
from streamcpn.errors import StreamCPNError
from streamcpn.times import SECOND, parse_duration

DEFAULT_APP_ID = "streamcpn"


def option(name: str, text: str, *short: str, panel: str | None = None, **more: Any) -> Any:
    """`--some-name`, which is also the environment variable STREAMCPN_SOME_NAME."""
    variable = "STREAMCPN_" + name.partition("/")[0].upper().replace("-", "_")
    return typer.Option(f"--{name}", *short, envvar=variable, help=text, rich_help_panel=panel, **more)


AppId = Annotated[str, option("app-id", "Names the topics and the group of workers.", metavar="NAME")]
TopologyName = Annotated[
    str | None,
    option("topology", "A built-in topology, or a path. Default: fipa.", "-t", metavar="NAME|PATH"),
]
ProtocolFile = Annotated[
    Path | None, option("protocol", "Just this protocol; every message belongs to it.", "-p", metavar="FILE")
]
Partitions = Annotated[
    int | None, option("partitions", "Of new topics. Default: as the input has, else 4.", min=1, metavar="N")
]
ReplicationFactor = Annotated[
    int | None, option("replication-factor", "Of new topics. Default: the broker's.", min=1, metavar="N")
]
Keyed = Annotated[bool, option("keyed", "The input is keyed by conversation id, and is not repartitioned.")]


def duration(name: str, text: str) -> int:
    """The value of option `name`, in microseconds."""
    try:
        value = parse_duration(text)
    except ValueError as error:
        raise StreamCPNError(f"--{name}: {error}") from error
    if not value:
        raise StreamCPNError(f"--{name} must be more than zero")
    return value


def _kafka(name: str, text: str, metavar: str) -> Any:
    return option(name, text, panel="Kafka", metavar=metavar)


def _connect(
    broker: Annotated[
        str, _kafka("broker", "Several may be given, with commas between.", "HOST:PORT")
    ] = DEFAULT_BROKER,
    security_protocol: Annotated[
        str | None,
        _kafka(
            "security-protocol",
            f"{', '.join(SECURITY_PROTOCOLS)}. By default SASL_SSL with a user name, SSL with a TLS file.",
            "NAME",
        ),
    ] = None,
    tls_ca_file: Annotated[
        Path | None, _kafka("tls-ca-file", "Authorities to trust (PEM), in place of the system's.", "FILE")
    ] = None,
    tls_cert_file: Annotated[
        Path | None, _kafka("tls-cert-file", "Client certificate (PEM), for mutual TLS.", "FILE")
    ] = None,
    tls_key_file: Annotated[Path | None, _kafka("tls-key-file", "Its private key (PEM).", "FILE")] = None,
    tls_key_password_file: Annotated[
        Path | None,
        _kafka("tls-key-password-file", "The key's password; or set STREAMCPN_TLS_KEY_PASSWORD.", "FILE"),
    ] = None,
    sasl_mechanism: Annotated[
        str | None, _kafka("sasl-mechanism", f"{', '.join(SASL_MECHANISMS)}. By default PLAIN.", "NAME")
    ] = None,
    sasl_username: Annotated[str | None, _kafka("sasl-username", "The SASL user.", "NAME")] = None,
    sasl_password_file: Annotated[
        Path | None, _kafka("sasl-password-file", "The password; or set STREAMCPN_SASL_PASSWORD.", "FILE")
    ] = None,
    connect_timeout: Annotated[
        str, _kafka("connect-timeout", "How long to wait for the first answer.", "DURATION")
    ] = "10s",
) -> Connection:
    return Connection(
        broker=broker,
        security_protocol=security_protocol,
        tls_ca_file=tls_ca_file,
        tls_cert_file=tls_cert_file,
        tls_key_file=tls_key_file,
        tls_key_password=_secret(tls_key_password_file, "STREAMCPN_TLS_KEY_PASSWORD"),
        sasl_mechanism=sasl_mechanism,
        sasl_username=sasl_username,
        sasl_password=_secret(sasl_password_file, "STREAMCPN_SASL_PASSWORD"),
        timeout=duration("connect-timeout", connect_timeout) / SECOND,
    )


def _secret(file: Path | None, variable: str) -> str | None:
    """No option takes a secret, because every user of a machine can read a command line."""
    if file is None:
        return os.environ.get(variable)
    try:
        return file.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise StreamCPNError(f"{file}: cannot read the secret: {error.strerror}") from error
    except UnicodeDecodeError:
        raise StreamCPNError(f"{file}: the secret is not UTF-8 text") from None


def kafka_options(command: Callable[..., None]) -> Callable[..., None]:
    return _with_options(command, without=None)


def security_options(command: Callable[..., None]) -> Callable[..., None]:
    return _with_options(command, without="broker")


def _with_options(command: Callable[..., None], without: str | None) -> Callable[..., None]:
    added = [each for each in inspect.signature(_connect).parameters.values() if each.name != without]
    own = inspect.signature(command, eval_str=True).parameters.values()
    parameters = [
        each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *added) if each.name != "connection"
    ]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        connection = _connect(**{each.name: arguments.pop(each.name) for each in added})
        command(connection=connection, **arguments)

    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
