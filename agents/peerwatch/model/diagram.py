"""An automaton as a Mermaid state diagram."""

import re

from peerwatch.model.automaton import Automaton
from peerwatch.model.flaws import spelt


def mermaid(automaton: Automaton) -> str:
    """One arrow for each pair of modes. States get made-up ids, since a mode's name may be one of Mermaid's words."""
    arrows: dict[tuple[int, int], list[str]] = {}
    for source, event, target in automaton.transitions:
        arrows.setdefault((source, target), []).append(_escaped(spelt(automaton, event)))
    states = [f'state "{_escaped(name)}" as m{mode}' for mode, name in enumerate(automaton.modes)]
    moves = [f"m{one} --> m{other}: {'<br>or '.join(events)}" for (one, other), events in sorted(arrows.items())]
    return "\n    ".join(["stateDiagram-v2", *states, "[*] --> m0", *moves])


def _escaped(text: str) -> str:
    return re.sub(r"[^\w ]", lambda mark: f"#{ord(mark[0])};", text)
