"""Every kind of listener, on a real broker."""

import json
import os
import socket

import pytest

from streamcpn.broker.connection import Connection
from streamcpn.errors import StreamCPNError
from tests.support.commands import invoke
from tests.support.own_broker import KEY_PASSWORD, PASSWORD, USER
from tests.support.paths import streamcpn
from tests.support.workers import App
from tests.support.workload import LONG_AGO, reply, request

CA = {"TLS_CA_FILE": "ca.pem"}
CLIENT = {"TLS_CERT_FILE": "client.pem", "TLS_KEY_FILE": "client.key", "TLS_KEY_PASSWORD": KEY_PASSWORD}
SASL = {"SASL_USERNAME": USER, "SASL_PASSWORD": PASSWORD}
WAYS = {
    "tls": ("TLS", CA),
    "mutual-tls": ("MUTUAL", CA | CLIENT),
    "plain-over-tls": ("SASLTLS", CA | {"SASL_USERNAME": USER, "SASL_PASSWORD_FILE": "password"}),
    "scram-512-over-tls": ("SASLTLS", CA | SASL | {"SASL_MECHANISM": "SCRAM-SHA-512"}),
    "scram-256": (
        "SASLCLEAR",
        SASL | {"SASL_MECHANISM": "scram-sha-256", "SECURITY_PROTOCOL": "SASL_PLAINTEXT"},
    ),
}


def variables(broker, settings):
    (broker.directory / "password").write_text(PASSWORD + "\n")
    return {
        f"STREAMCPN_{name}": str(broker.directory / value) if name.endswith("_FILE") else value
        for name, value in settings.items()
    }


@pytest.mark.parametrize("way", WAYS)
def test_every_command_works_and_no_secret_reaches_the_most_talkative_log(own_kafka, tmp_path, way):
    address, environment = own_kafka.addresses[WAYS[way][0]], variables(own_kafka, WAYS[way][1])
    said = [request("c", LONG_AGO), reply("c", LONG_AGO + 1000), reply("c", LONG_AGO + 2000)]
    with App(own_kafka.address, tmp_path, "time: {grace: 100ms}", partitions=1) as app:
        worker = app.start(
            "a", "--broker", address, "--log-level", "debug", environment=os.environ | environment
        )
        options = ("--broker", address, "--app-id", app.id)
        assert "exists" in invoke("topics", *options, env=environment).stdout
        assert (
            invoke("send", "-", *options, input="\n".join(map(json.dumps, said)), env=environment).exit_code
            == 0
        )
        assert "after-end" in invoke("replay", f"kafka://{address}/{app.input}", env=environment).stdout
        app.wait_for_state("c", step=3)
        assert app.kinds("c") == ["after-end"]
        assert "Joined group" in worker.log
        assert not any(secret in worker.log for secret in (PASSWORD, KEY_PASSWORD))


@pytest.mark.parametrize(
    ("listener", "settings", "hint"),
    [
        ("SASLTLS", CA | SASL | {"SASL_PASSWORD": "wrong-horse"}, "check --sasl-username"),
        ("TLS", {"SECURITY_PROTOCOL": "SSL"}, "--tls-ca-file"),
        ("MUTUAL", CA, "--tls-cert-file"),
        ("TLS", {}, "--security-protocol"),
    ],
)
def test_a_refusal_names_the_option_to_look_at(own_kafka, listener, settings, hint):
    with pytest.raises(StreamCPNError, match=f"(?s)cannot reach Kafka.*hint: .*{hint}") as raised:
        invoke(
            "topics",
            "--broker",
            own_kafka.addresses[listener],
            "--connect-timeout",
            "2s",
            env=variables(own_kafka, settings),
        )
    assert "horse" not in str(raised.value)


def test_an_unreachable_broker_gets_two_lines_and_status_2(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        done = streamcpn("worker", "--broker", address, "--connect-timeout", "500ms", cwd=tmp_path)
    assert (done.returncode, len(done.stderr.splitlines()), list(tmp_path.iterdir())) == (2, 2, [])
    assert done.stderr.startswith(f"streamcpn: cannot reach Kafka at {address}")


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"broker": "localhost"}, "write HOST:PORT"),
        ({"broker": "me:horse@localhost:9092"}, "takes no user or password"),
        ({"sasl_username": "me"}, "--sasl-password-file"),
        (
            {"sasl_username": "me", "sasl_password": "horse", "security_protocol": "SSL"},
            "SASL settings are given",
        ),
        ({"tls_ca_file": "ca.pem", "security_protocol": "PLAINTEXT"}, "TLS files are given"),
        ({"tls_key_file": "client.key"}, "needs --tls-cert-file"),
        ({"tls_ca_file": "nowhere.pem"}, "nowhere.pem: cannot read"),
        ({"security_protocol": "TLS"}, "is one of"),
    ],
)
def test_settings_that_cannot_work_are_refused_before_connecting(settings, complaint):
    with pytest.raises(StreamCPNError, match=complaint) as raised:
        Connection(**settings).aiokafka()
    assert "horse" not in str(raised.value)


def test_a_password_is_encrypted_unless_told_otherwise_and_is_in_no_repr():
    connection = Connection(sasl_username="me", sasl_password="horse", tls_key_password="horse")
    assert (connection.protocol, "horse" in repr(connection)) == ("SASL_SSL", False)
