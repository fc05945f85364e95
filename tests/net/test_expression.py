import random
import re
from collections import Counter

import pytest
from cel_expr_python import cel

from streamcpn.errors import LimitExceededError
from streamcpn.net.expression import ExpressionError, compile_expression
from streamcpn.net.expression_syntax import substitute
from streamcpn.net.message import Message

CONTENT = {"n": 7, "m": -2, "x": 1.5, "s": "Hello", "t": True, "nil": None, "l": [1, 2, 3], "o": {"k": "v"}}
CONTENT |= {"json": '{"a": [5]}', "odd-key": 1}
MESSAGE = Message("c", "INFORM", 10_000_000, "ann", ("bob", "cy"), content=CONTENT, reply_by=5)
ENV = {"cfp.content.budget": 10, "Seller": "bob"}


def value(source, content=CONTENT):
    message = MESSAGE if content is CONTENT else Message("c", "x", 0, content=content)
    return compile_expression(source).evaluate(message, ENV)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("1 + 2 * 3 - -1", 8), ("7 / 2", 3.5), ("-7 % 3", -1), ("1e3", 1000.0), ("1.5s + 2ms", 1_502_000),
        ("content.n < cfp.content.budget && receiver == Seller", True), ("receivers[1]", "cy"),
        ('performative == "inform"', True), ('performative in ["Inform"]', True), ('string(performative) == "inform"', False),
        ('sender == "ANN"', False), ("content.json.a[0]", 5), ('content["odd-key"]', 1), ("content.l[content.l[0]]", 2),
        ("1 == 1.0", True), ("1 == true", False), ('1 == "1"', False), ("[1, [true]] == [1, [1]]", False), ('"k" in content.o', True),
        ("has(content.nil)", True), ("content.nil == null", True), ("has(content.no.such)", False), ("has(reply_by)", False),
        ("first(content.no, content.nil, 3)", 3), ("content.no || true", True), ("content.no && false", False),
        ('timestamp("1970-01-01T00:00:05Z") + duration("5s") == timestamp', True), ('int("12") + double("0.5")', 12.5),
        ('capture(content.s, "e(l+)")', "ll"), (r'"a1".matches("^a\d$")', True), (r'"\u00e9\n"', "é\n"), ("type(content.l)", "list"),
        ("content.l.all(i, content.l.exists(j, j >= i))", True), ("content.s.lowerAscii().size()", 5),
    ],
)  # fmt: skip
def test_an_expression_has_its_value(source, expected):
    assert (value(source), type(value(source))) == (expected, type(expected))


@pytest.mark.parametrize(
    "source",
    [
        "content.no > 1", "!(content.no > 1)", "content.no != 1", "content.s > 1", "content.t + 1", "1 / 0", "1 % 0", "1e308 * 10",
        "content.l[3]", "content.l[-1]", "content.n.k", "content.n || false", "nobody.content.n", 'capture(content.s, "z")',
        "content.s.__class__", 'int("x")', "content.l.all(i, i.k)", " * ".join(["9" * 99] * 4),
    ],
)  # fmt: skip
def test_a_missing_field_or_a_wrong_type_gives_no_value(source):
    assert value(source) is None


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("", "unexpected end"), ("a = 1", "compare with =="), ("a & b", "&& or ||"), ("a inb", "unexpected"), ('"a', "never closed"),
        ("sise(a)", "try size"), ('__import__("os")', "no function __import__"), ("size(a, b)", "cannot take these 2"),
        ('a.matches("(")', "missing )"), (r'a.matches("(a)\1")', "is wrong"), ("a.matches(b)", "must be a string"),
        ("1+" * 4000 + "1", "longer than 8,000"), ("!" * 101 + "a", "more than 100 deep"), ("[" * 3000 + "]" * 3000, "more than 100 deep"),
        ("9" * 101, "more than 100 digits"),
    ],
    ids=lambda text: text[:20],
)  # fmt: skip
def test_what_is_no_expression_is_refused_with_its_cause(source, cause):
    with pytest.raises(ExpressionError, match=re.escape(cause)):
        compile_expression(source)


def test_an_expression_says_what_it_reads():
    earlier = compile_expression("cfp.content.items.exists(i, i.by == Seller)")
    assert (earlier.uses_message, earlier.recalls) == (False, {("cfp", "content", "items"), ("Seller",)})
    assert compile_expression("has(content.n)").uses_message


def test_a_name_is_replaced_only_where_it_begins_a_path():
    assert substitute('s.s + s("s") + 5s + ss', {"s": "(1)"}) == '(1).s + s("s") + 5s + ss'


def test_a_pattern_that_would_backtrack_for_ever_is_answered():
    assert value('content.matches("^(a+)+$")', "a" * 100_000 + "!") is False


@pytest.mark.parametrize(
    "source",
    [
        "content.l.all(a, content.l.all(b, content.l.all(c, a + b + c >= 0)))",
        "content.l.all(a, a in content.l)",
        'content.l.all(a, !content.s.contains("b"))',
        "content.l.all(a, content.o[string(0)] == content.o[string(0)])",
    ],
)
def test_work_that_multiplies_with_the_message_meets_a_limit(source):
    numbers = list(range(20_000))
    with pytest.raises(LimitExceededError, match="2,000,000 steps"):
        value(source, {"l": numbers, "s": "a" * 100_000, "o": {"0": numbers}})


def test_one_pass_over_a_long_list_is_within_the_limit():
    content = {"l": list(range(20_000))}
    assert value("content.l.all(i, i < size(content.l) && content.l[i] == i)", content) is True


LEAVES = {
    "int": ["0", "3", "content.n", "content.m", "content.no", "content.l[1]", "content.l[9]"],
    "text": ['"ell"', '"k"', '""', "content.s", "content.o.k", "content.n"],
    "list": ["content.l", "[]", "[3, 7]"],
    "bool": ["true", "false", "content.t", "content.s", "content.o.no", "has(content.n)", "has(content.no)"],
}
FORMS = {
    "int": ["{int} + {int}", "{int} - {int}", "{int} * {int}", "({int} % {int})", "-({int})", "size({list})", "size({text})", "({bool} ? {int} : {int})"],
    "text": ["({text} + {text})", "string({int})"],
    "list": ["({list} + {list})"],
    "bool": [
        "({int} < {int})", "({int} >= content.x)", "({int} == {int})", "({text} != {text})", "({text} <= {text})", "({int} in {list})",
        "({text} in content.o)", "{bool} && {bool}", "{bool} || {bool}", "!({bool})", "{text}.contains({text})", "{text}.startsWith({text})",
        "{text}.endsWith({text})", '{text}.matches("l+o?$")', "{list}.exists(i, i > {int})", "{list}.all(i, i > 2 || {bool})",
    ],
}  # fmt: skip


def random_source(rng, kind, depth):
    if not depth or rng.random() < 0.2:
        return rng.choice(LEAVES[kind])
    return re.sub(r"\{(\w+)\}", lambda hole: random_source(rng, hole[1], depth - 1), rng.choice(FORMS[kind]))


def test_random_expressions_have_the_value_that_cel_gives_them():
    rng, seen = random.Random(5), Counter()
    reference = cel.NewEnv(variables={"content": cel.Type.DYN})
    for _ in range(1500):
        source = random_source(rng, rng.choice(["bool", "bool", "int"]), 3)
        result = reference.compile(source, disable_check=True).eval(data={"content": CONTENT})
        expected = None if result.type() == cel.Type.ERROR else result.plain_value()
        assert (value(source), type(value(source))) == (expected, type(expected)), source
        seen[str(expected)] += 1
    assert min(seen["True"], seen["False"], seen["None"]) > 200


def test_a_mutated_expression_is_refused_or_evaluates_on_any_content_without_raising():
    rng, compiled = random.Random(6), 0
    pool = [*"()[].,?:!-\"'\\", "null", "1e999", "5s", "first(", "timestamp(", "int(", "type(", "capture(", '"\\ud800"', "٣", " in ", "content"]  # fmt: skip
    odd = [None, "{", "[" * 5000, 10**400, float("nan"), "\ud800", [[]], {"": {}}, True]
    for _ in range(2500):
        pieces = re.findall(r'"\w*"|\w+|\S+?| ', random_source(rng, "bool", 2))
        at = rng.randrange(len(pieces))
        pieces[at : at + rng.randint(0, 1)] = rng.choice([[], [rng.choice(pool)], [rng.choice(pieces)]])
        try:
            expression = compile_expression("".join(pieces))
        except ExpressionError:
            continue
        compiled += 1
        for content in (rng.choice(odd), {key: rng.choice(odd) for key in CONTENT}):
            assert expression.holds(Message("c", "x", 0, content=content), {}) in (True, False)
    assert compiled > 500
