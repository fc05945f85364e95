"""The text of an expression, in a subset of CEL's syntax, as a tree."""

import re
from collections.abc import Mapping
from functools import cache

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedToken

MOST_CHARACTERS = 8_000
MOST_DEPTH = 100
STRING = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""

_GRAMMAR = rf"""
?start: choice
?choice: either | either "?" either ":" choice -> conditional
?either: both ("||" both)*
?both: relation ("&&" relation)*
?relation: sum | relation (COMPARE | IN) sum -> binary
?sum: product | sum (PLUS | MINUS) product -> binary
?product: unary | product TIMES unary -> binary
?unary: member | "!" unary -> negation | MINUS unary -> minus
?member: atom
    | member "." NAME -> field
    | member "." NAME "(" items ")" -> method
    | member "[" choice "]" -> index
?atom: NAME -> name
    | NAME "(" items ")" -> call
    | DURATION -> duration
    | NUMBER -> number
    | STRING -> string
    | "[" items "]" -> list
    | "(" choice ")"
items: (choice ("," choice)*)?
IN: /in\b/
COMPARE: "==" | "!=" | "<=" | ">=" | "<" | ">"
PLUS: "+"
MINUS: "-"
TIMES: "*" | "/" | "%"
NAME: /[^\W\d]\w*/
DURATION.2: /[0-9]+(\.[0-9]+)?(ms|us|d|h|m|s)\b/
NUMBER: /[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?/
STRING: /{STRING}/
%ignore /\s+/
"""
_ROOT_NAME = re.compile(rf"{STRING}|\.\s*\w+|\d\w*|(?P<name>\w+)\b(?!\s*\()")
_ADVICE = {
    r"(?<![=!<>])=(?!=)|===": "compare with ==",
    r"(?i)\s(?:and|or)\s|(?<![&|])[&|](?![&|])": "join conditions with && or ||",
    r"(?i)\bnot\s": "negate with !",
    r"[\u201c\u201d\u2018\u2019]": "use straight quotes",
    r"[\"']": "a string is never closed",
}
_ESCAPE = re.compile(r"\\(u[0-9a-fA-F]{4}|.)")
_ESCAPED = {"n": "\n", "r": "\r", "t": "\t", "\\": "\\", '"': '"', "'": "'"}


class ExpressionError(ValueError):
    """The text is no expression. Whoever knows its file and line adds them."""


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr")


def parse(source: str) -> Tree[Token]:
    if len(source) > MOST_CHARACTERS:
        raise ExpressionError(f"the expression is longer than {MOST_CHARACTERS:,} characters")
    try:
        tree = _parser().parse(source)
    except UnexpectedCharacters as error:
        raise _unexpected(repr(error.char), source) from error
    except UnexpectedToken as error:
        found = "end" if error.token.type == "$END" else repr(str(error.token))
        raise _unexpected(found, source) from error
    level = [tree]
    for _ in range(MOST_DEPTH):
        level = [child for node in level for child in node.children if isinstance(child, Tree)]
    if level:
        raise ExpressionError(f"the expression is nested more than {MOST_DEPTH} deep")
    return tree


def _unexpected(found: str, source: str) -> ExpressionError:
    bare = re.sub(STRING, "", source)
    advice = next((f"; {text}" for slip, text in _ADVICE.items() if re.search(slip, bare)), "")
    shown = source if len(source) <= 200 else f"{source[:197]}..."
    return ExpressionError(f"unexpected {found} in `{shown}`{advice}")


def is_expression(source: str) -> bool:
    try:
        parse(source)
    except ExpressionError:
        return False
    return True


def unquote(literal: str) -> str:
    """An unknown escape keeps its backslash, as patterns need."""

    def plain(escape: re.Match[str]) -> str:
        code = escape[1]
        return chr(int(code[1:], 16)) if len(code) > 1 else _ESCAPED.get(code, escape[0])

    return _ESCAPE.sub(plain, literal[1:-1])


def substitute(source: str, names: Mapping[str, str]) -> str:
    """Replace names where they begin a path; strings, fields and functions stay."""
    return _ROOT_NAME.sub(lambda found: names.get(found["name"] or "", found[0]), source)
