"""The errors that a user can cause or meet. Anything else is a bug."""

import contextlib
import difflib
from collections.abc import Iterable, Iterator

_MOST_LISTED = 30


class InputError(ValueError):
    """Bad input: a file, a flag or an argument. The message names the cause and the place."""


class PlantError(RuntimeError):
    """The plant failed or ended the run."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return "did you mean ...?" for the nearest known word, or "" when none is near."""
    by_lower = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.6)
    return f"did you mean `{by_lower[near[0]]}`?" if near else ""


def listing(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names) or "none"


def advice(word: str, known: Iterable[str]) -> str:
    """The nearest known word if one is near, and otherwise the choice."""
    known = list(known)
    more = ", ..." if len(known) > _MOST_LISTED else ""
    return suggestion(word, known) or f"choose from {listing(known[:_MOST_LISTED])}{more}"


def describe(error: BaseException) -> str:
    """One line for an exception that came from outside code."""
    return str(error) if isinstance(error, InputError | PlantError) else f"{type(error).__name__}: {error}"


def raise_a_wrapped_interrupt(error: SystemError) -> None:
    """One that arrives while a kernel builds its result comes out wrapped in SystemErrors."""
    cause = error.__cause__
    while isinstance(cause, SystemError):
        cause = cause.__cause__
    if isinstance(cause, KeyboardInterrupt):
        raise cause from None


@contextlib.contextmanager
def plain_interrupts() -> Iterator[None]:
    try:
        yield
    except SystemError as error:
        raise_a_wrapped_interrupt(error)
        raise
