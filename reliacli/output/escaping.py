"""Text from a model, made harmless to show."""


def printable(text: str, encoding: str = "utf-8") -> str:
    """Control characters, and those that the encoding lacks, as escapes."""
    if not text.isprintable():
        text = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
    return text if text.isascii() else text.encode(encoding, "backslashreplace").decode(encoding)
