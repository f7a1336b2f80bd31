"""Text files as people save them."""

from pathlib import Path

from casingmc._core.errors import InputError


def read_text(path: Path) -> str:
    """The text of a file, with "\\n" line ends."""
    try:
        return path.read_text("utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: {error}") from None
