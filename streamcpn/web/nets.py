"""Nets as the page gets them, and the counts that go on their places."""

import sqlite3
from collections.abc import Iterable
from typing import Any
from xml.etree.ElementTree import Element

from streamcpn.errors import StreamCPNError
from streamcpn.monitor.rules import Protocol
from streamcpn.notation.draw.sheets import sheets_of
from streamcpn.notation.draw.svg import sheet_element
from streamcpn.web.history.tallies import totals

_COUNTS = {
    "status": "conversations",
    "verdict": "verdicts",
    "version": "open_by_version",
    "kind": "kinds",
    "tokens": "tokens",
    "rested": "ended_tokens",
    "error": "errors_by_place",
    "warning": "warnings_by_place",
}


def protocols(db: sqlite3.Connection, known: Iterable[Protocol]) -> list[dict[str, Any]]:
    """The known protocols, and any others that the records name, which have no version here."""
    counts = {field: totals(db, metric) for metric, field in _COUNTS.items()}
    versions = {each.name: each.version for each in known}
    names = dict.fromkeys((*versions, *counts["conversations"], *counts["kinds"]))
    return [
        {
            "name": name,
            "version": versions.get(name),
            **{field: each.get(name, {}) for field, each in counts.items()},
        }
        for name in names
    ]


def drawing(protocol: Protocol) -> dict[str, Any]:
    """SVG as nested lists, from which the page builds elements without ever parsing markup."""
    found: dict[str, Any] = {
        "name": protocol.name,
        "version": protocol.version,
        "sheets": [],
        "problem": None,
    }
    try:
        found["sheets"] = [
            {
                "title": each.title,
                "page": each.page,
                "exceptions": each.exceptions,
                "svg": _tree(sheet_element(each)),
            }
            for each in sheets_of(protocol.net)
        ]
    except StreamCPNError as error:
        found["problem"] = str(error)
    return found


def _tree(element: Element) -> list[Any]:
    return [element.tag, element.attrib, *([element.text] if element.text else map(_tree, element))]
