"""Where Kafka is, and how to prove who we are to it."""

import logging
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from kafka import KafkaAdminClient
from kafka.errors import KafkaError

from streamcpn.errors import StreamCPNError

DEFAULT_BROKER = "localhost:9092"
SECURITY_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
SASL_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")

# Failures are told once, in our words. Without this, Python would print each of the client's retries.
logging.getLogger("kafka").addHandler(logging.NullHandler())


class BrokerError(StreamCPNError):
    """Kafka could not be reached, or refused a request."""


@dataclass(frozen=True)
class Connection:
    """Raises StreamCPNError if the settings contradict each other. Its repr holds no secret."""

    broker: str = DEFAULT_BROKER
    """HOST:PORT, or several with commas between."""
    security_protocol: str | None = None
    """None: whichever the other settings call for."""
    tls_ca_file: Path | None = None
    tls_cert_file: Path | None = None
    tls_key_file: Path | None = None
    tls_key_password: str | None = field(default=None, repr=False)
    sasl_mechanism: str | None = None
    sasl_username: str | None = None
    sasl_password: str | None = field(default=None, repr=False)
    timeout: float = 10.0
    """Seconds to wait for the first answer."""

    def __post_init__(self) -> None:
        for server in self.servers:
            _check_address(server)
        if self.protocol not in SECURITY_PROTOCOLS:
            raise StreamCPNError(f"--security-protocol is one of {', '.join(SECURITY_PROTOCOLS)}")
        if self.mechanism not in SASL_MECHANISMS:
            raise StreamCPNError(f"--sasl-mechanism is one of {', '.join(SASL_MECHANISMS)}")
        if self.tls_key_file and not self.tls_cert_file:
            raise StreamCPNError("--tls-key-file needs --tls-cert-file")
        if (self.tls_ca_file or self.tls_cert_file) and not self._uses_tls:
            raise StreamCPNError(f"TLS files are given, but --security-protocol is {self.protocol}")
        if (self.sasl_username or self.sasl_mechanism) and not self._uses_sasl:
            raise StreamCPNError(f"SASL settings are given, but --security-protocol is {self.protocol}")
        if self._uses_sasl and not (self.sasl_username and self.sasl_password):
            raise StreamCPNError(
                "SASL needs --sasl-username, and a password in --sasl-password-file "
                "or STREAMCPN_SASL_PASSWORD"
            )

    def at(self, broker: str) -> "Connection":
        """The same credentials for another address."""
        return replace(self, broker=broker)

    @property
    def servers(self) -> list[str]:
        return [server.strip().removeprefix("kafka://") for server in self.broker.split(",")]

    @property
    def protocol(self) -> str:
        if self.security_protocol:
            return self.security_protocol.upper()
        # A password goes out unencrypted only if that is asked for by name.
        if self.sasl_username or self.sasl_mechanism:
            return "SASL_SSL"
        return "SSL" if self.tls_ca_file or self.tls_cert_file else "PLAINTEXT"

    @property
    def mechanism(self) -> str:
        return (self.sasl_mechanism or "PLAIN").upper()

    def aiokafka(self) -> dict[str, Any]:
        """Keyword arguments for any aiokafka client."""
        arguments: dict[str, Any] = {"bootstrap_servers": self.servers, "security_protocol": self.protocol}
        if self._uses_tls:
            arguments["ssl_context"] = self._tls_context
        if self._uses_sasl:
            arguments["sasl_mechanism"] = self.mechanism
            arguments["sasl_plain_username"] = self.sasl_username
            arguments["sasl_plain_password"] = self.sasl_password
        return arguments

    def kafka_python(self) -> dict[str, Any]:
        """Keyword arguments for any kafka-python client. Use it inside `explained`."""
        patience = {"bootstrap_timeout_ms": int(self.timeout * 1000), "reconnect_backoff_max_ms": 1000}
        return self.aiokafka() | patience | {"client_id": "streamcpn"}

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn kafka-python's errors into a BrokerError that names the cause and the remedy."""
        complaints = _LastComplaint()
        logging.getLogger("kafka").addHandler(complaints)
        try:
            yield
        except KafkaError as error:
            if "bootstrap" not in str(error):
                raise BrokerError(f"Kafka at {self.broker}: {error}") from error
            cause = complaints.cause or "no answer"
            raise BrokerError(
                f"cannot reach Kafka at {self.broker} over {self.protocol}: {cause}\n"
                f"  hint: {_hint(cause, self.protocol)}"
            ) from error
        finally:
            logging.getLogger("kafka").removeHandler(complaints)

    @contextmanager
    def admin(self) -> Iterator[Any]:
        """A kafka-python admin client. Raises BrokerError."""
        with self.explained(), KafkaAdminClient(**self.kafka_python()) as client:
            yield client

    @property
    def _uses_tls(self) -> bool:
        return self.protocol.endswith("SSL")

    @property
    def _uses_sasl(self) -> bool:
        return self.protocol.startswith("SASL")

    @cached_property
    def _tls_context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.tls_ca_file)
        except OSError as error:
            raise StreamCPNError(f"{self.tls_ca_file}: cannot read PEM certificates: {error}") from error
        if self.tls_cert_file:
            try:
                # With no password at all, OpenSSL would ask for one on the terminal.
                context.load_cert_chain(self.tls_cert_file, self.tls_key_file, self.tls_key_password or "")
            except OSError as error:
                raise StreamCPNError(
                    f"{self.tls_cert_file}: cannot load this PEM certificate with its key: {error}\n"
                    "  hint: check --tls-key-file, and --tls-key-password-file if the key is encrypted"
                ) from error
        return context


def _check_address(server: str) -> None:
    if "@" in server:
        raise StreamCPNError("a broker's address takes no user or password; see --sasl-username")
    host, _, port = server.rpartition(":")
    if not host or "/" in host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise StreamCPNError(f"{server!r} is not a broker's address; write HOST:PORT, like {DEFAULT_BROKER}")


class _LastComplaint(logging.Handler):
    """kafka-python logs why a connection failed, and then raises a bare timeout."""

    cause = ""

    def emit(self, record: logging.LogRecord) -> None:
        _, failed, cause = record.getMessage().partition(" failed: ")
        if failed and "(backoff" in cause and not (self.cause and "timed out" in cause.lower()):
            self.cause = cause.partition(" (backoff")[0]


def _hint(cause: str, protocol: str) -> str:
    if "CERTIFICATE_VERIFY_FAILED" in cause:
        return "give the authority that signed the broker's certificate in --tls-ca-file"
    if "refused" in cause.lower() or protocol == "PLAINTEXT":
        return "check that a broker runs there (--broker), and that --security-protocol is its listener's"
    # A broker that turns a client away hangs up at once, and its reason is often lost.
    suspects = ["--sasl-username, the password, --sasl-mechanism"] if protocol.startswith("SASL") else []
    suspects += ["whether it wants a client certificate (--tls-cert-file)"] if "SSL" in protocol else []
    return f"check {', '.join(suspects)}, and that --security-protocol is the listener's"
