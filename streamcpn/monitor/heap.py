"""An immutable leftist heap of (time, key), so that markings that share a pool can share its timers."""

from typing import TypeAlias

Heap: TypeAlias = "tuple[int, str, int, Heap, Heap] | None"
"""The earliest time, its key, the length of the right spine, and the two halves."""


def push(heap: Heap, time: int, key: str) -> Heap:
    return _merge(heap, (time, key, 1, None, None))


def pop(heap: Heap) -> Heap:
    return heap and _merge(heap[3], heap[4])


def _merge(one: Heap, other: Heap) -> Heap:
    if one is None or other is None:
        return one or other
    # On a tie the newer entry goes below: on top, a run of equal times would nest as deep as it is long.
    if other[0] < one[0]:
        one, other = other, one
    left, right = one[3], _merge(one[4], other)
    if _rank(left) < _rank(right):
        left, right = right, left
    return (one[0], one[1], _rank(right) + 1, left, right)


def _rank(heap: Heap) -> int:
    return heap[2] if heap else 0
