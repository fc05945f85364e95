"""The page's files: served as they are, or joined into one document. Nothing is built beforehand."""

import re
from base64 import b64encode
from graphlib import TopologicalSorter
from hashlib import sha256
from importlib.resources import files

from streamcpn.notation.draw.svg import net_style

POLICY = (
    "default-src 'none'; img-src data:; base-uri 'none'; form-action 'none'; "
    "require-trusted-types-for 'script'"
)

_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(.+)";\n', re.MULTILINE)
_HEAD = (
    '<link rel="stylesheet" href="static/style.css">\n<script type="module" src="static/main.js"></script>'
)


def served_files() -> dict[str, tuple[bytes, str]]:
    """By path: the content and its type."""
    return {
        "/": (_static(".html")["index.html"].encode(), "text/html"),
        "/static/style.css": (_style().encode(), "text/css"),
        **{f"/static/{name}": (text.encode(), "text/javascript") for name, text in _static(".js").items()},
    }


def single_page(data: bytes) -> bytes:
    """The whole page in one document, which answers its own requests from this JSON."""
    style, script = _style(), _script()
    policy = f"{POLICY}; script-src {_digest(script)}; style-src {_digest(style)}"
    head = (
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f'<style>{style}</style>\n<script type="module">{script}</script>\n'
        '<script type="application/json" id="report">'
    )
    before, after = _static(".html")["index.html"].split(_HEAD)
    # Without a "<", nothing in the data can end its element.
    return b"".join(
        (before.encode(), head.encode(), data.replace(b"<", b"\\u003c"), b"</script>", after.encode())
    )


def _static(suffix: str) -> dict[str, str]:
    found = sorted(files(__package__).joinpath("static").iterdir(), key=lambda file: file.name)
    return {file.name: file.read_text(encoding="utf-8") for file in found if file.name.endswith(suffix)}


def _style() -> str:
    return "\n".join((net_style(), *_static(".css").values()))


def _script() -> str:
    """The modules in one scope, each after those it imports. No two may declare the same name."""
    modules = _static(".js")
    order = TopologicalSorter({name: _IMPORT.findall(text) for name, text in modules.items()}).static_order()
    return "\n".join(re.sub(r"(?m)^export ", "", _IMPORT.sub("", modules[name])) for name in order)


def _digest(text: str) -> str:
    return f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'"
