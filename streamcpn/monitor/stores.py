"""Where a monitor keeps its conversations and their timers."""

import heapq
from typing import Protocol

from streamcpn.monitor.conversation import Conversation


class Store(Protocol):
    """Keys are `Rules.key` of the conversation id. Each key has one timer."""

    def get(self, key: str) -> Conversation | None: ...

    def put(self, key: str, conversation: Conversation) -> None:
        """Also files the key's timer at `conversation.due`."""

    def delete(self, key: str) -> None: ...

    def pop_due(self, clock: int) -> str | None:
        """Remove the earliest timer, if it is due by `clock`, and give its key."""


class MemoryStore:
    def __init__(self) -> None:
        self._conversations: dict[str, Conversation] = {}
        self._heap: list[tuple[int, str]] = []
        self._filed: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self._conversations)

    def get(self, key: str) -> Conversation | None:
        return self._conversations.get(key)

    def put(self, key: str, conversation: Conversation) -> None:
        self._conversations[key] = conversation
        # A timer that moves later keeps its entry and is filed again when that comes up.
        due, filed = conversation.due, self._filed.get(key)
        if filed is None or due < filed:
            self._filed[key] = due
            heapq.heappush(self._heap, (due, key))

    def delete(self, key: str) -> None:
        self._conversations.pop(key, None)
        self._filed.pop(key, None)

    def pop_due(self, clock: int) -> str | None:
        while self._heap and self._heap[0][0] <= clock:
            due, key = heapq.heappop(self._heap)
            if self._filed.get(key) == due:
                del self._filed[key]
                if self._conversations[key].due == due:
                    return key
                self.put(key, self._conversations[key])
        return None
