"""A topology's `labels`: which kind of message each piece of prose on an arrow stands for."""

from collections.abc import Mapping
from fnmatch import fnmatchcase

from streamcpn.notation.prose import plain


class LabelMap:
    """Case, spacing and markup do not count, and `*` stands for any text. Exact fits win, then the first."""

    def __init__(self, labels: Mapping[str, str]) -> None:
        self._kinds = {_key(label): kind for label, kind in labels.items()}
        self._patterns = {
            key: key.replace("[", "[[]").replace("?", "[?]") for key in self._kinds if "*" in key
        }
        self.unused = {_key(label): label for label in labels}

    def find(self, *spellings: str) -> tuple[int, str] | None:
        """Which of a label's spellings is mapped, and to what."""
        keys = list(enumerate(map(_key, spellings)))
        fits = [(number, key) for number, key in keys if key in self._kinds]
        fits += (
            (n, key)
            for key, each in self._patterns.items()
            for n, own in keys[::-1]
            if fnmatchcase(own, each)
        )
        if not fits:
            return None
        number, key = fits[0]
        self.unused.pop(key, None)
        return number, self._kinds[key]


def _key(label: str) -> str:
    return plain(label).casefold()
