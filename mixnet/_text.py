"""Users' labels and values as text that is safe to show."""


def printable(label: object) -> str:
    """A label must not be able to break a line, or steer the terminal."""
    return "".join(c if c.isprintable() else " " for c in str(label))
