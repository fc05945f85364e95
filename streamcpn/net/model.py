"""A protocol as a coloured Petri net: immutable data, shared by all its conversations.

A transition takes tokens from its input places and, unless it is silent, one overheard message from a
message place. A conversation may end when silent transitions can take all its tokens away, so a final
place is one with a silent transition that has no output.

The places of a "for each" block form a group. While the group's host place is marked, each participant
has a thread with tokens of its own there. Group 0 is the conversation itself.

Places, message places, groups and pages refer to each other by index. Expressions are kept as source
text, so that a net can be stored whole. Times and durations are microseconds.
"""

from typing import Literal

from msgspec import Struct

Severity = Literal["error", "warning"]
ROOT = 0


class Node(Struct, frozen=True, omit_defaults=True, cache_hash=True):
    """Base of the net's parts."""


class Where(Node, frozen=True):
    file: str
    line: int


class Bound(Node, frozen=True):
    """A moment: `offset` after the time that `base` gives or, without one, after the message before."""

    offset: int = 0
    base: str | None = None


class Report(Node, frozen=True):
    """Marks a message that the protocol foresees but wants reported."""

    kind: str
    severity: Severity
    blame: str | None = None
    """An expression or a role; the sender when absent."""
    summary: str | None = None


class Check(Node, frozen=True):
    """A report that is made if a condition holds. The message takes effect either way."""

    report: Report
    condition: str


class Assignment(Node, frozen=True):
    """Sets a value that all threads share. A key with no value changes nothing; a null value removes."""

    name: str
    key: str | None
    value: str
    condition: str | None = None


class Inscription(Node, frozen=True):
    """What a diagram can demand of one message beyond its kind and its parties."""

    guard: str | None = None
    deadline: Bound | None = None
    not_before: Bound | None = None
    after_answers: str | None = None
    """The name of a message that every thread of the group must have answered, or run out of time for."""
    delivered_within: int | None = None
    thread: str | None = None
    """An expression for the thread that the message belongs to, in place of the group's own key."""
    alias: str | None = None
    """An expression for one more key by which later messages find this thread."""
    report: Report | None = None
    most_in_all: int | None = None
    """How often the message may come in all threads of the group together."""
    last_resort: bool = False
    """It takes a message only if no other message place does, with or without faults."""
    checks: tuple[Check, ...] = ()
    sets: tuple[Assignment, ...] = ()
    """Like the guard and the checks, they read the values from before the message."""


class MessagePlace(Node, frozen=True):
    kinds: tuple[str, ...]
    """Performatives, any of which marks this place. They compare without regard to case."""
    sender: str | None = None
    receiver: str | None = None
    names: tuple[str, ...] = ()
    """What later expressions call this message."""
    inscription: Inscription = Inscription()
    where: Where | None = None


class Place(Node, frozen=True):
    name: str
    kind: Literal["joint", "control"] = "joint"
    """A joint state of the roles, or plumbing: a group's host, the start or end of a parallel branch."""
    group: int = ROOT
    page: int = 0
    branch: tuple[int, ...] = ()
    """The concurrent branches that hold the place, outermost first, as indexes into `Net.branch_ends`."""
    after: int | None = None
    """The message place whose message leads here."""
    round: int = 0
    """The round of the paper's Algorithm 1 that made the place."""
    where: Where | None = None


class Require(Node, frozen=True, tag="require"):
    """Go this way only if an expression on earlier messages has this value."""

    condition: str
    value: bool = True


class Count(Node, frozen=True, tag="count"):
    """Add one to a counter, which stops at `enough` and may not pass `most`."""

    counter: int
    enough: int
    most: int | None = None


class Settle(Node, frozen=True, tag="settle"):
    """Go this way only if a counter has reached `least`, and clear it."""

    counter: int
    least: int


class Open(Node, frozen=True, tag="open"):
    """Start a group, with a thread for each member that is known beforehand."""

    group: int


class Close(Node, frozen=True, tag="close"):
    """Go this way only if the group has enough threads and none owes a message, and drop them."""

    group: int


Action = Require | Count | Settle | Open | Close


class Transition(Node, frozen=True):
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    """Like `inputs`, lists a place once for each token."""
    message: int | None = None
    group: int = ROOT
    actions: tuple[Action, ...] = ()
    optional: bool = False
    """Enters a part that could be skipped, so its sender is the last to blame for a silence."""
    during: tuple[int, ...] = ()
    """For an exception, which has no inputs: one of these places must be marked."""
    unless: tuple[int, ...] = ()
    """Inhibitor arcs."""
    resets: tuple[int, ...] = ()
    """Reset arcs: places emptied by the firing."""
    settled: tuple[int, ...] = ()
    """Those of `resets` whose tokens, if there are any, must be able to end without a message."""


class Group(Node, frozen=True):
    start: tuple[int, ...]
    """The marking that a thread begins with."""
    name: str = ""
    parent: int | None = None
    host: int | None = None
    role: str | None = None
    """The role that each thread's own agent plays; or else `key` tells the threads apart."""
    key: str | None = None
    members: str | None = None
    """An expression for the list of members, each of which has a thread from the start."""
    same_members: bool = False
    """The members are those of the last group with this role."""
    least: int = 1
    most: int | None = None
    reusable: bool = False
    """A key may start a new thread once its old one owes nothing."""
    where: Where | None = None


class Page(Node, frozen=True):
    """A nested protocol. Its parent page shows it as one substitution transition; page 0 is the top.

    The net is stored flat: each port is fused with its socket, so both are one place.
    """

    name: str
    parent: int | None = None
    guard: str | None = None
    input_sockets: tuple[int, ...] = ()
    """Places outside the page from which a transition enters it."""
    output_ports: tuple[int, ...] = ()
    """Places of the page at which it may end."""
    where: Where | None = None


class Net(Node, frozen=True):
    name: str
    places: tuple[Place, ...]
    messages: tuple[MessagePlace, ...]
    transitions: tuple[Transition, ...]
    groups: tuple[Group, ...]
    pages: tuple[Page, ...] = ()
    branch_ends: tuple[int | None, ...] = ()
    """For each concurrent branch the place where it waits for the others; None if it just ends."""
    roles: tuple[str, ...] = ()
    free_roles: tuple[str, ...] = ()
    """Roles that any agent may play, anew at each message."""
    shared_roles: tuple[tuple[str, str], ...] = ()
    """Pairs of roles that one agent may play at once."""
