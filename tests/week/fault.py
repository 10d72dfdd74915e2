"""What a week can find."""


class Fault(Exception):
    """`kind` is a few fixed words, by which faults are counted."""

    def __init__(self, kind, message):
        super().__init__(f"{kind}: {message}")
        self.kind, self.message = kind, message
