"""The dashboard's views of one replay, as a single HTML file that needs no server."""

import os
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Raw

from streamcpn.errors import StreamCPNError
from streamcpn.topology.model import Topology
from streamcpn.web import nets
from streamcpn.web.assets import single_page
from streamcpn.web.history.database import Database
from streamcpn.web.history.intake import take_in
from streamcpn.web.history.lists import LARGEST_PAGE, Selection, dead_letters
from streamcpn.web.history.overview import holdings, overview
from streamcpn.web.history.story import story

MOST_BYTES = 25 * 2**20
"""Of conversations in the file. Its charts and counts cover all of them, whatever fits."""
_BATCH = 2_000


def write_report(path: Path, topology: Topology, records: Iterable[bytes], source: str = "") -> None:
    """`records` are the JSON records of an every-step replay, read once. `source` says what was replayed.

    Memory stays bounded however many there are. Raises StreamCPNError, leaving an older file as it was.
    """
    try:
        with (
            tempfile.TemporaryDirectory(prefix="streamcpn-report-") as directory,
            closing(Database(Path(directory, "report.sqlite")).writer()) as db,
        ):
            stream = iter(records)
            while batch := list(islice(stream, _BATCH)):
                with db:
                    take_in(db, ((record, 0) for record in batch))
            page = single_page(msgspec.json.encode(_contents(db, topology, source)))
    except sqlite3.Error as error:
        raise StreamCPNError(f"cannot gather the report in {tempfile.gettempdir()}: {error}") from error
    _save(path, page)


def _contents(db: sqlite3.Connection, topology: Topology, source: str) -> dict[str, Any]:
    stories, protocols = list(_stories(db)), nets.protocols(db, topology.rules.protocols)
    names = [each["name"] for each in protocols if each["conversations"]]
    return {
        "status": {
            "topology": topology.name,
            **holdings(db),
            "report": {"source": source, "listed": len(stories)},
        },
        "overviews": [[name, overview(db, protocol=name)] for name in (None, *names)],
        "protocols": protocols,
        "nets": [nets.drawing(each) for each in topology.rules.protocols],
        "stories": stories,
        "dead_letters": dead_letters(db, Selection(limit=LARGEST_PAGE)).items,
    }


def _stories(db: sqlite3.Connection) -> Iterator[Raw]:
    """Those with errors first, then those with warnings, for as long as there is room."""
    room = MOST_BYTES
    query = """
        SELECT c.id, instance FROM facets AS f CROSS JOIN conversations AS c ON facet = f.id
        WHERE grade = ? ORDER BY n"""
    for verdict in ("errors", "warnings", "clean"):
        for identity in db.execute(query, (verdict,)):
            found = story(db, *identity)
            assert found is not None
            found.namesakes, found.published_at = [], None
            if len(data := msgspec.json.encode(found)) > MOST_BYTES // 10:
                found.steps, found.steps_from, found.note = [], None, "Its steps are too large for a report."
                data = msgspec.json.encode(found)
            if (room := room - len(data)) < 0:
                return
            yield Raw(data)


def _save(path: Path, page: bytes) -> None:
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(page)
            return
        path = path.resolve()
        draft = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            draft.write_bytes(page)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise StreamCPNError(f"{path}: cannot write the report: {error.strerror}") from error
