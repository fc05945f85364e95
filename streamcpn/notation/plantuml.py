"""PlantUML's sequence diagram syntax, read into statements."""

import re

from streamcpn.net.model import Where
from streamcpn.notation.plantuml_lines import Preprocessor, diagram_lines, until
from streamcpn.notation.statements import Block, Note, Sheet, SheetWriter, Signal, mistake, nearest, quoted

OUTSIDE = "outside"
"""The role of an arrow's end that lies at the diagram's edge."""

_CODE = r'"[^"]+"|[\w.@]+'
_PARTY = rf"(?:{_CODE})(?: +as +(?:{_CODE}))?"
_SIGNAL = re.compile(
    rf"(?P<beside>& *)?(?:\{{\w+\}} *)?(?P<left>{_PARTY}|[\[\]?][ox]?)? *"
    r"(?P<back>(?: [ox])?(?:<<?_?|//?|\\\\?)| [ox])?(?:\(\d+\))?"
    r"(?P<line>-+(?:\[[^\]]*\]-*)?|\[[^\]]*\]-+)"
    r"(?P<head>(?:_?>>?|//?|\\\\?)(?:[ox](?=[ \]?]))?|[ox](?=[ \]?]))?(?:\(\d+\))? *"
    rf"(?P<right>{_PARTY}|[\[\]?])?(?P<more>(?: +& +(?:{_CODE}))*) *"
    r"(?P<life>(?:\+\+|--|\*\*|!!){0,2}) *(?:#\w+ *)?(?:<<\w+>> *)?(?:\[\[[^\]]*\]\] *)?(?::(?P<label>.*))?"
)
_KINDS = "participant|actor|boundary|control|entity|database|collections|queue"
_PARTICIPANT = re.compile(
    rf"(?:create +(?:(?:{_KINDS}) +)?|(?:{_KINDS}) +)(?P<party>{_PARTY})(?P<rest>(?:[ #<\[].*)?)",
    re.IGNORECASE,
)
_BLOCK = re.compile(
    r"(?:& *)?(alt|opt|loop|par2?|break|critical|group|partition|else|also|end)\b"
    r"(?:#\w+)?(?: +#\w+)?(.*)",
    re.I,
)
_NOTE = re.compile(
    r"(?:[/&] *)?(?:[hr]?note|(?P<ref>ref))(?:#\w+)? +(?:<<\w+>> *)?"
    r"(?:over|left|right|across|accross|top|bottom)\b(?: +of\b)?"
    rf"(?P<roles>(?:[ ,]+(?:{_CODE}))*+)[^:]*(?::(?P<text>.*))?",
    re.IGNORECASE,
)
_LOOKS = re.compile(
    r"(?:skinparam|skin|hide|show|autonumber|newpage|ignore newpage|scale|mainframe|caption|legend|sprite"
    r"|footbox|box|end ?box|url"
    r"|(?:(?:left|right|center) +)?(?:header|footer)|left to right|top to bottom)\b.*"
    r"|<style>.*|==.*==|(?:\.\.\.|…).*|\|\|\d*\|+|\{\w+\} *<-> *\{\w+\}.*",
    re.IGNORECASE,
)
_KEYWORDS = ("participant", "actor", "alt", "else", "opt", "loop", "par", "break", "group", "end", "note")


def parse_plantuml(text: str, file: str) -> Sheet:
    """Raises SourceError."""
    return _Reader(text.replace("\t", " ").replace("\xa0", " "), file).sheet()


def _code(party: str) -> str:
    """The name by which arrows know a participant: the one after `as`, unless that is its caption."""
    names: list[str] = re.findall(_CODE, party)
    name = names[0] if len(names) > 1 and names[-1].startswith('"') else names[-1]
    return name.strip('"')


def _text(raw: str | None) -> str:
    return re.sub(r"(?<!\\)\\n", "<br>", raw or "").strip()


def _arrow(line: str) -> re.Match[str] | None:
    parties, colon, label = line.partition(":")
    found = _SIGNAL.fullmatch(" ".join(parties.split()) + colon + label)
    return found if found and (found["head"] or found["back"]) and (found["left"] or found["right"]) else None


class _Reader:
    def __init__(self, text: str, file: str) -> None:
        self._writer = SheetWriter(file)
        self._lines = diagram_lines(text, file)
        self._preprocessor = Preprocessor(self._writer, _arrow)
        self._last: Signal | None = None
        self._calls: list[Signal] = []
        """The messages that activated somebody who has yet to `return`."""
        self._autoactivate = False

    def sheet(self) -> Sheet:
        for where, line in self._preprocessor.statements(self._lines):
            self._statement(line, where)
        return self._writer.finish()

    def _statement(self, line: str, where: Where) -> None:
        word, _, rest = line.partition(" ")
        word = word.lower()
        if found := _arrow(line):
            self._signal(found, where)
        elif _LOOKS.fullmatch(line):
            pass
        elif found := _PARTICIPANT.fullmatch(line):
            self._writer.declare(_code(found["party"]), where)
            if found["rest"].endswith("["):
                list(until(self._lines, r"\]", where))
        elif found := _NOTE.fullmatch(line):
            self._note(found, where)
        elif found := _BLOCK.fullmatch(line):
            self._block(found[1].lower(), _text(found[2]), where)
        elif word in ("title", "title:"):
            self._writer.sheet.title = rest.removeprefix(":").strip()
        elif word == "return":
            self._return(re.sub(r"^#\w+", "", rest.strip()), where)
        elif word == "autoactivate":
            self._autoactivate = rest.strip().lower() != "off"
        elif word in ("activate", "deactivate", "destroy") or re.fullmatch(
            rf"(?:{_CODE}) *(?:\+\+|--)(?: *#\w+)?", line
        ):
            self._activate(word == "activate" or "++" in line, word == "deactivate" or line.endswith("--"))
        else:
            near = nearest(word, _KEYWORDS, 0.7)
            hint = f"did you mean `{near}`?" if near else "an arrow looks like `Client -> Server : request`"
            raise mistake(where, f"cannot read {quoted(line)}", hint)

    def _signal(self, found: re.Match[str], where: Where) -> None:
        left, right = self._party(found["left"], where), self._party(found["right"], where)
        back, head = (bool((found[end] or "").strip(" ox")) for end in ("back", "head"))
        # A cross is a head by itself only on the right, and only if nothing on the left disputes it.
        crossed = found["head"] == "x"
        if (not (back or head or crossed)) or (crossed and back and "x" in found["back"]):
            raise mistake(where, "it is not clear which way this arrow points", "write `->` or `<-`")
        sender, receiver = (right, left) if back and not head else (left, right)
        label = _text(found["label"])
        self._preprocessor.refuse_macros(f"{left} {right} {label}", where)
        receivers = [receiver, *(code.strip('"') for code in re.findall(_CODE, found["more"]))]
        signals = [Signal(where, sender, each, label, two_headed=back and head) for each in receivers]
        self._add(signals, beside=bool(found["beside"]))
        life, dotted = found["life"], re.sub(r"\[.*\]", "", found["line"]) != "-"
        automatic = self._autoactivate and not life
        self._activate("++" in life or (automatic and not dotted), "--" in life or (automatic and dotted))

    def _add(self, signals: list[Signal], beside: bool = False) -> None:
        """Arrows that are drawn at the same height may come in any order."""
        writer, where = self._writer, signals[0].where
        before = writer.current[-1] if beside and writer.current else None
        self._last = signals[0]
        if isinstance(before, Signal):
            signals = [before, *signals]
            writer.current.pop()
        elif isinstance(before, Block) and before.keyword == "par" and before.sections[0].text == "&":
            writer.blocks.append(before)
            self._branches(signals)
            return
        if signals[1:]:
            writer.open("par", "&", where)
        writer.add(signals[0])
        if signals[1:]:
            self._branches(signals[1:])

    def _branches(self, signals: list[Signal]) -> None:
        for signal in signals:
            self._writer.divide("", signal.where)
            self._writer.add(signal)
        self._writer.blocks.pop()

    def _party(self, party: str | None, where: Where) -> str:
        if party and party[0] not in "[]?":
            return _code(party)
        if OUTSIDE not in self._writer.sheet.participants:
            self._writer.declare(OUTSIDE, where)
            self._writer.sheet.statements.insert(0, Note(where, (OUTSIDE,), "may be any agent"))
        return OUTSIDE

    def _activate(self, begins: bool, ends: bool) -> None:
        if ends and self._calls:
            self._calls.pop()
        if begins and self._last:
            self._calls.append(self._last)

    def _return(self, label: str, where: Where) -> None:
        call = self._calls.pop() if self._calls else self._last
        if call is None:
            raise mistake(where, "this `return` answers no message")
        self._add([Signal(where, call.receiver, call.sender, _text(label))])

    def _note(self, found: re.Match[str], where: Where) -> None:
        roles = tuple(code.strip('"') for code in re.findall(_CODE, found["roles"]))
        if not roles and self._last:
            roles = (self._last.sender, self._last.receiver)
        lines = [(where, found["text"])]
        if found["text"] is None:
            lines = list(until(self._lines, r"end ?(?:[hr]?note|ref)" + "|end" * bool(found["ref"]), where))
        if not found["ref"]:
            for at, text in lines:
                self._writer.add(Note(at, roles, _text(text)))
        elif re.match(
            r"\S+\.(?:mmd|md|puml|plantuml)\b", text := " ".join(line for _, line in lines).strip()
        ):
            self._writer.add(Note(where, roles, f"ref {text}"))
        else:
            self._writer.remark(where, "prose-ref", f"{quoted(text)} is left out: this `ref` names no file")

    def _block(self, word: str, heading: str, where: Where) -> None:
        writer = self._writer
        if word == "end":
            if heading.lower() in ("note", "ref", "hnote", "rnote"):
                raise mistake(
                    where, f"this `end {heading}` closes no note", "a note with a colon has one line"
                )
            writer.close(where)
        elif word not in ("else", "also"):
            writer.open({"par2": "par", "partition": "group"}.get(word, word), heading, where)
        elif not writer.blocks or writer.blocks[-1].keyword in ("loop", "break"):
            raise mistake(where, f"`{word}` has no meaning here", "put an `alt` around the branches")
        else:
            if writer.blocks[-1].keyword in ("opt", "group"):
                writer.remark(
                    where, "taken-as-alt", f"`{writer.blocks[-1].keyword}` with `else` is taken as `alt`"
                )
                writer.blocks[-1].keyword = "alt"
            writer.divide(heading, where)
