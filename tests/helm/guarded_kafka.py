"""A broker that wants TLS, a client certificate and a password, and grants only the documented ACLs."""

import re
from contextlib import contextmanager

from kafka.admin import (
    ACL,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ResourcePattern,
    ResourceType,
)

from streamcpn.broker.connection import Connection
from streamcpn.broker.jars import QUICK_START, JarKafka
from tests.helm.tools import run
from tests.support.paths import REPOSITORY

USER, PASSWORD = "streamcpn", "not a secret"


def documented_acls(app_id):
    """From the table in the operations page."""
    page = (REPOSITORY / "docs" / "operations.md").read_text()
    for kind, name, pattern, operations in re.findall(
        r"(?m)^\| ([\w ]+) \| `(APP-ID\S*)` \| (literal|prefixed) \| ([\w, ]+) \|", page
    ):
        resource = ResourcePattern(
            ResourceType[_constant(kind)],
            name.replace("APP-ID", app_id),
            ACLResourcePatternType[_constant(pattern)],
        )
        for operation in operations.split(", "):
            yield ACL(
                f"User:{USER}", "*", ACLOperation[_constant(operation)], ACLPermissionType.ALLOW, resource
            )


def _constant(name):
    return re.sub(r" |(?<=[a-z])(?=[A-Z])", "_", name).upper()


@contextmanager
def guarded_kafka(folder, app_id):
    """Yields the broker, and the self-signed certificate and key that both sides use. Its `.address` is open."""
    certificate, key, both = folder / "tls.crt", folder / "tls.key", folder / "both.pem"
    subject = ("-subj", "/CN=kafka", "-addext", "subjectAltName=IP:127.0.0.1")
    run(
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        *subject,
        "-out",
        certificate,
        "-keyout",
        key,
    )
    both.write_text(key.read_text() + certificate.read_text())
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": both,
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": certificate,
        "listener.name.guarded.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.guarded.plain.sasl.jaas.config": f'org.apache.kafka.common.security.plain.PlainLoginModule required user_{USER}="{PASSWORD}";',
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
    }
    broker = JarKafka(
        folder, java_options=QUICK_START, properties=properties, listeners={"GUARDED": "SASL_SSL"}
    )
    try:
        broker.start()
        with Connection(broker.address, timeout=60).admin() as admin:
            granted = admin.create_acls(list(documented_acls(app_id)))
        assert granted["succeeded"] and not granted["failed"]
        yield broker, certificate.read_bytes(), key.read_bytes()
    finally:
        broker.stop()
