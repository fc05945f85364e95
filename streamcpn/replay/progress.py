"""How a replay tells how far it is."""


class Progress:
    """Tells nobody. The command line's subclass draws a bar."""

    def begin(self, task: str, total: int | None, unit: str) -> None:
        """A new stage, of `total` units if that is known. The unit is `bytes`, `records` or `messages`."""

    def advance(self, count: int) -> None:
        """So many more units are done."""
