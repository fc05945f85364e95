"""The JSON API. Each route blocks, and the server runs it on a thread."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from aiohttp import web

from streamcpn.monitor.rules import Protocol
from streamcpn.topology.model import Topology
from streamcpn.web import nets, parameters
from streamcpn.web.evidence import Evidence
from streamcpn.web.history import lists, story
from streamcpn.web.history.database import Database
from streamcpn.web.history.overview import holdings, overview
from streamcpn.web.parameters import Parameters

Route = Callable[[web.Request], object]


@dataclass
class Api:
    topology: Topology
    database: Database
    live: Callable[[], dict[str, Any]] = dict
    """What is known of Kafka and the monitor just now. Must not block."""
    published: Callable[[], Sequence[Protocol]] = tuple
    """The protocols that workers have announced, which may not be those of `topology`."""
    evidence: Evidence | None = None

    def __post_init__(self) -> None:
        self._drawing = lru_cache(maxsize=256)(nets.drawing)

    def routes(self) -> dict[str, Route]:
        return {
            "status": self._status,
            "overview": self._overview,
            "protocols": self._protocols,
            "net": self._net,
            "violations": self._violations,
            "violation": self._violation,
            "conversations": self._conversations,
            "conversation": self._conversation,
            "dead-letters": self._dead_letters,
        }

    def _status(self, request: web.Request) -> object:
        Parameters(request)
        with self.database.reader() as db:
            return {"topology": self.topology.name, **holdings(db), **self.live()}

    def _overview(self, request: web.Request) -> object:
        asked = Parameters(request, "range", "protocol")
        with self.database.reader() as db:
            return overview(db, parameters.window_length(asked), asked.text("protocol"))

    def _protocols(self, request: web.Request) -> object:
        Parameters(request)
        with self.database.reader() as db:
            return {"items": nets.protocols(db, self.published() or self.topology.rules.protocols)}

    def _net(self, request: web.Request) -> object:
        asked = Parameters(request, "protocol", "version")
        name, known = asked.required("protocol"), (*self.topology.rules.protocols, *self.published())
        named = [each for each in known if each.name == name]
        if not named:
            raise web.HTTPNotFound(text=f"neither the topology nor a worker has the protocol {name!r}")
        return self._drawing(
            next((each for each in named if each.version == asked.text("version")), named[-1])
        )

    def _violations(self, request: web.Request) -> object:
        with self.database.reader() as db:
            return lists.listed(db, "violations", parameters.violation_selection(request))

    def _violation(self, request: web.Request) -> object:
        with self.database.reader() as db:
            found = story.violation(db, Parameters(request, "id").required("id"))
        if found is None:
            raise web.HTTPNotFound(text="no violation with this id is kept")
        return found

    def _conversations(self, request: web.Request) -> object:
        with self.database.reader() as db:
            return lists.listed(db, "conversations", parameters.conversation_selection(request))

    def _conversation(self, request: web.Request) -> object:
        asked = Parameters(request, "id", "instance", "search_input")
        search = asked.among("search_input", ("true", "false")) == "true"
        with self.database.reader() as db:
            found = story.story(db, asked.required("id"), asked.text("instance"))
        if found is None:
            raise web.HTTPNotFound(text="no conversation with this id is kept")
        return self.evidence.complete(found) if search and self.evidence else found

    def _dead_letters(self, request: web.Request) -> object:
        with self.database.reader() as db:
            return lists.dead_letters(db, parameters.paging(request))
