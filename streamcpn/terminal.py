"""Users' text on its way to a terminal."""


def printable(text: str, keep: str = "") -> str:
    """Control characters, other than those in `keep`, become escapes such as `\\x1b`."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() or char in keep else ascii(char)[1:-1] for char in text)
