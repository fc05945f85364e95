"""The notes that say something to the monitor. All others are prose."""

import re
from dataclasses import replace
from itertools import combinations

from streamcpn.net.expression_paths import MESSAGE_FIELDS
from streamcpn.net.expression_syntax import is_expression
from streamcpn.notation.arrow_notes import read_arrow_note
from streamcpn.notation.context import Context
from streamcpn.notation.diagram import Arrow, Item
from streamcpn.notation.prose import COMPARISON, SET_NAME, TIME_SPAN, resembles, tidy
from streamcpn.notation.statements import Note, mistake, nearest, quoted

_FORMS = {
    "let": "let total = content.price * content.count",
    "set": "set stock[content.item] = content.count if content.count > 0",
    "error": 'error overdrawn "text" if content.amount > 100',
    "warning": 'warning large-order "text" if content.amount > 100',
    "on": "on order, error overdrawn if content.amount > 100",
}


def read_note(note: Note, context: Context, items: list[Item]) -> None:
    """Changes the context, or the last of the block's items so far."""
    where, text, whole = note.where, tidy(note.text), context.whole
    roles = tuple(context.role(role, where) for role in note.roles)
    if text == "may be any agent":
        whole.free_roles.update(dict.fromkeys(roles))
    elif text == "may be one agent":
        if len(set(roles)) < 2:
            raise mistake(
                where, "`may be one agent` needs two roles", "write `Note over A,C: may be one agent`"
            )
        whole.shared_roles.update(dict.fromkeys(combinations(roles, 2)))
    elif found := re.fullmatch(r"state (.+)", text):
        if items and isinstance(items[-1], Arrow):
            items[-1] = replace(items[-1], state=found[1])
        elif not whole.spent["arrows"]:
            whole.start_state = found[1]
        else:
            whole.remark(where, "unused-state", f"{quoted(text)} names nothing: no arrow is just before it")
    elif not (_is_code(text, context) and _read_code(text, roles, note, context, items)):
        _check_prose(text, note, context)


def _is_code(text: str, context: Context) -> bool:
    """`set limit = 5` is; `set status = PENDING` and `error 401 if the token is old` are not."""
    vocabulary = context.whole.vocabulary
    source = re.split(r" if |(?<![=!<>])=(?!=)", text, maxsplit=1)[-1].strip()
    if (
        vocabulary.mentioned(text)
        or vocabulary.is_guard(source)
        or source in (*MESSAGE_FIELDS, *context.sheet.participants)
    ):
        return True
    is_word = source.isidentifier() and source != "null"
    return is_expression(source) and (not is_word or text.startswith("let "))


def _read_code(text: str, roles: tuple[str, ...], note: Note, context: Context, items: list[Item]) -> bool:
    where, whole = note.where, context.whole
    if found := re.fullmatch(r"let ([^\W\d]\w*) ?=(?!=) ?(.+)", text):
        if found[1] in MESSAGE_FIELDS:
            raise mistake(where, f"{found[1]} is a field of every message", "choose another name")
        context.names[found[1]] = f"({context.expression(found[2], where)})"
        whole.vocabulary.values.add(found[1])
        return True
    added = read_arrow_note(text, roles, lambda source: context.expression(source, where))
    if added is None:
        return False
    whole.vocabulary.values.update(SET_NAME.findall(text))
    if added.kinds is not None:
        whole.spend("notes that begin with `on`", where)
        context.notes.append(added)
        whole.standing_notes.setdefault(where, []).append(added)
    elif items and isinstance(items[-1], Arrow):
        at, arrow = _last_drawn(items, items[-1])
        items[at] = added.added_to(arrow)
    else:
        raise mistake(where, "no arrow stands just before this note", "move it, or begin it with `on KIND,`")
    return True


def _last_drawn(items: list[Item], last: Arrow) -> tuple[int, Arrow]:
    """Not the answer that `{acknowledged}` adds, which nobody drew."""
    before = items[-2] if items[1:] else None
    if isinstance(before, Arrow) and before.where is last.where and "acknowledged" in before.label:
        return -2, before
    return -1, last


def _check_prose(text: str, note: Note, context: Context) -> None:
    where, whole, first = note.where, context.whole, text.partition(" ")[0]
    for phrase in ("may be any agent", "may be one agent"):
        if resembles(text, phrase):
            raise mistake(
                where,
                f"cannot read the note {quoted(text)}",
                "write `may be any agent` or `may be one agent`",
            )
    keyword = nearest(first, _FORMS, 0.65)
    has_values = not whole.vocabulary.values.isdisjoint(re.findall(r"\w+", text))
    has_sign = "=" in text or COMPARISON.search(text)
    if keyword and (whole.vocabulary.mentioned(text) or (has_values and has_sign)):
        raise mistake(where, f"cannot read the note {quoted(text)}", f"write it like `{_FORMS[keyword]}`")
    if keyword and has_sign:
        whole.remark(where, "prose-note", f"{quoted(text)} is taken as prose")
    elif TIME_SPAN.search(text) and re.search(r"time.?out|deadline|within", text, re.IGNORECASE):
        whole.remark(
            where, "prose-note", f"{quoted(text)} sets no deadline; `{{within 5s}}` on an arrow does"
        )
