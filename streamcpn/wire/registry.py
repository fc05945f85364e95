"""A client for the one call of the Confluent Schema Registry API that reading needs, and its references."""

import os
import ssl
from base64 import b64encode
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import HTTPRedirectHandler, HTTPSHandler, Request, build_opener

import msgspec

from streamcpn.errors import StreamCPNError
from streamcpn.wire.raw import DecodeError, RegistryUnavailableError
from streamcpn.wire.spec import RegistrySpec

_TIMEOUT_SECONDS = 10
_MOST_BYTES = 8 * 2**20
_NOT_REGISTERED = (40401, 40402, 40403)


class Reference(msgspec.Struct, frozen=True):
    subject: str
    version: int


class Schema(msgspec.Struct, rename="camel"):
    schema: str
    schema_type: str = "AVRO"
    references: list[Reference] = []


class _Failure(msgspec.Struct):
    error_code: int


class _NoRedirects(HTTPRedirectHandler):
    """A redirect would carry the credentials to another host."""

    def redirect_request(self, *arguments: Any) -> None:
        return None


class Registry:
    """Secrets are read at each call, so that loading a topology needs none and they may be rotated."""

    def __init__(self, spec: RegistrySpec, directory: Path) -> None:
        self._spec = spec
        self._directory = directory

    def schema(self, schema_id: int) -> Schema:
        """Raises DecodeError if the registry says that there is none, else RegistryUnavailableError."""
        return self._get(f"/schemas/ids/{schema_id}", f"schema {schema_id}")

    def referenced(self, reference: Reference) -> Schema:
        path = f"/subjects/{quote(reference.subject, safe='')}/versions/{reference.version}?deleted=true"
        return self._get(path, f"version {reference.version} of {reference.subject}")

    def _get(self, path: str, what: str) -> Schema:
        spec = self._spec
        try:
            trusted = self._directory / spec.ca_file if spec.ca_file else None
            tls = [HTTPSHandler(context=ssl.create_default_context(cafile=trusted))] if trusted else []
            request = Request(spec.url.rstrip("/") + path, headers=self._headers())
            with build_opener(_NoRedirects, *tls).open(request, timeout=_TIMEOUT_SECONDS) as response:
                return msgspec.json.decode(response.read(_MOST_BYTES), type=Schema)
        except HTTPError as error:
            with error:
                if error.code == 404 and _error_code(error) in _NOT_REGISTERED:
                    raise DecodeError(f"the schema registry has no {what}") from None
            cause = f"it answered {error.code} {error.reason}"
        except msgspec.DecodeError:
            cause = "its answer is not a schema"
        except (OSError, HTTPException) as error:
            cause = str(getattr(error, "reason", error))
        except ValueError:
            cause = "its address or a secret holds a character that HTTP cannot carry"
        raise RegistryUnavailableError(f"cannot get {what} from the schema registry at {spec.url}: {cause}")

    def _headers(self) -> dict[str, str]:
        spec, headers = self._spec, {"Accept": "application/vnd.schemaregistry.v1+json, application/json"}
        if spec.token_env:
            headers["Authorization"] = f"Bearer {_from_environment(spec.token_env)}"
        elif spec.username:
            password = _from_environment(spec.password_env) if spec.password_env else ""
            if spec.password_file:
                password = (self._directory / spec.password_file).read_text().rstrip("\r\n")
            headers["Authorization"] = f"Basic {b64encode(f'{spec.username}:{password}'.encode()).decode()}"
        return headers


def _error_code(error: HTTPError) -> int | None:
    """A plain 404 means a wrong address, which is no reason to give up on a record."""
    try:
        return msgspec.json.decode(error.read(_MOST_BYTES), type=_Failure).error_code
    except (msgspec.DecodeError, OSError, HTTPException):
        return None


def _from_environment(name: str) -> str:
    if name not in os.environ:
        raise StreamCPNError(f"the schema registry's secret is to be in {name}, which is not set")
    return os.environ[name].strip()
