"""The errors that a user can cause and mend."""


class StreamCPNError(Exception):
    """Something could not be done. The command line prints the text and exits with status 2."""


class SourceError(StreamCPNError):
    """A mistake at a known place in a file."""

    def __init__(self, reason: str, file: str, line: int | None = None, hint: str | None = None) -> None:
        self.reason = reason
        self.file = file
        self.line = line
        self.hint = hint
        place = f"{file}:{line}" if line else file
        super().__init__(f"{place}: {reason}" + (f"\n  hint: {hint}" if hint else ""))


class LimitExceededError(StreamCPNError):
    """Following a conversation exactly would take more than a stated limit allows."""
