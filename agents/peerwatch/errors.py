"""The errors that peerwatch raises, by whose mistake it was."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from difflib import get_close_matches


class PeerwatchError(Exception):
    """Base of every error that has a message fit to show a user."""


class InputError(PeerwatchError):
    """The caller's file, argument or protocol is wrong. Commands exit with 2."""


class RunError(PeerwatchError):
    """Something failed at run time. Commands exit with 1."""


class BadMessage(PeerwatchError):
    """A peer sent something unusable. It is dropped, and counted under this error's text."""


@contextmanager
def explained(place: object, what: str = "cannot be read", kind: type[PeerwatchError] = InputError) -> Iterator[None]:
    """Turns an OSError into a message that names the place and the cause."""
    try:
        yield
    except OSError as error:
        raise kind(f"{place}: {what}: {error.strerror}") from None


def writing_results(place: object) -> AbstractContextManager[None]:
    return explained(place, "cannot write results", RunError)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of an "unknown name" message: the nearest choice, or all of them."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(word.casefold()[:100], by_folded, n=1)
    if nearest:
        return f"did you mean {by_folded[nearest[0]]!r}?"
    shown = list(by_folded.values())
    return f"choose from {', '.join(shown[:20])}{', …' if len(shown) > 20 else ''}" if shown else "there are none"


def pick(word: str, choices: Iterable[str], what: str) -> str:
    """The choice that `word` names, in any letter case. Raises ValueError, as pydantic's validators expect."""
    names = list(choices)
    if word in names:
        return word
    matches = [name for name in names if name.casefold() == word.strip().casefold()]
    if len(matches) == 1:
        return matches[0]
    raise ValueError(f"unknown {what} {word[:100]!r}; {suggest(word, names)}")
