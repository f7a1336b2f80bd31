"""The one error that stands for a user's mistake."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the place, what was found and what is wanted."""


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put a file, key or argument in front of any InputError raised within."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """Name the nearest known word, or list the known ones when none is near."""
    by_lowercase = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), by_lowercase, n=1)
    if nearest:
        return f"did you mean {by_lowercase[nearest[0]]!r}?"
    if not by_lowercase:
        return "none is defined"
    names = list(by_lowercase.values())
    return "choose from " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
