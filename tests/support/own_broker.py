"""A broker that tests may restart, with a listener for each kind of security and an eager log cleaner."""

import shutil
import subprocess

from kafka.admin import ScramMechanism, UserScramCredentialUpsertion

from streamcpn.broker.connection import Connection
from streamcpn.broker.jars import QUICK_START, JarKafka

USER, PASSWORD, KEY_PASSWORD = "monitor", "correct-horse-7", "battery-staple-9"
_SECURITY = "org.apache.kafka.common.security"


def make_broker(directory):
    """The directory gets ca.pem, client.pem and client.key."""
    _make_certificates(directory)
    properties = {
        "log.cleaner.backoff.ms": "100",
        "log.cleaner.dedupe.buffer.size": str(2**23),
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": "server-both.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": "ca.pem",
        "listener.name.mutual.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
    }
    for listener in ("sasltls", "saslclear"):
        prefix = f"listener.name.{listener}"
        properties[f"{prefix}.plain.sasl.jaas.config"] = (
            f'{_SECURITY}.plain.PlainLoginModule required user_{USER}="{PASSWORD}";'
        )
        for bits in (256, 512):
            properties[f"{prefix}.scram-sha-{bits}.sasl.jaas.config"] = (
                f"{_SECURITY}.scram.ScramLoginModule required;"
            )
    listeners = {"TLS": "SSL", "MUTUAL": "SSL", "SASLTLS": "SASL_SSL", "SASLCLEAR": "SASL_PLAINTEXT"}
    return JarKafka(directory, java_options=QUICK_START, properties=properties, listeners=listeners)


def add_scram_user(broker):
    with Connection(broker.address, timeout=60).admin() as admin:
        for mechanism in (ScramMechanism.SCRAM_SHA_256, ScramMechanism.SCRAM_SHA_512):
            admin.alter_user_scram_credentials([UserScramCredentialUpsertion(USER, mechanism, PASSWORD)])


def _make_certificates(directory):
    assert shutil.which("openssl"), "the security tests need openssl"

    def certify(name, *more):
        new_key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-keyout", f"{name}.key"]
        command = ["openssl", "req", "-x509", *new_key, "-out", f"{name}.pem", "-subj", f"/CN={name}", *more]
        subprocess.run(command, cwd=directory, check=True, capture_output=True)

    signed = ("-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE")
    certify("ca", "-nodes", "-addext", "keyUsage=keyCertSign")
    certify("server", "-nodes", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    certify("client", "-passout", f"pass:{KEY_PASSWORD}", *signed)
    (directory / "server-both.pem").write_text(
        "".join((directory / f"server.{end}").read_text() for end in ("key", "pem"))
    )
