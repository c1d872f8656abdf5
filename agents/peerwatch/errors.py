"""The errors that peerwatch raises, by whose mistake it was."""

from collections.abc import Iterable
from difflib import get_close_matches


class PeerwatchError(Exception):
    """Base of every error that has a message fit to show a user."""


class InputError(PeerwatchError):
    """The caller's file, argument or protocol is wrong. Commands exit with 2."""


class RunError(PeerwatchError):
    """Something failed at run time. Commands exit with 1."""


class BadMessage(PeerwatchError):
    """A peer sent something unusable. It is dropped, and counted under `cause`."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause)
        self.cause = cause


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
