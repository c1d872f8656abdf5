"""How figures look. Each mark has a shape or a texture of its own as well as a colour, as on the page."""

from typing import NamedTuple

from peerwatch.explanation.patches import Need


class Palette(NamedTuple):
    ground: str
    road: str
    marking: str
    text: str
    muted: str
    body: str
    region: str
    monitor: str
    cooperative: str
    uncertain: str
    uncooperative: str
    liar: str
    secret: str

    def of(self, kind: str) -> str:
        """The colour of a verdict, a badge or a need."""
        colour: str = getattr(self, _COLOURS.get(kind, kind))
        return colour


LIGHT = Palette(
    ground="#ffffff",
    road="#eceff5",
    marking="#9aa3b8",
    text="#171c2c",
    muted="#5d677f",
    body="#39425a",
    region="#8a6d1f",
    monitor="#1f74d8",
    cooperative="#0f9462",
    uncertain="#c48400",
    uncooperative="#dc2f3a",
    liar="#8447d1",
    secret="#b5278f",
)
DARK = Palette(
    ground="#0b101e",
    road="#1d2540",
    marking="#64729c",
    text="#e9edf8",
    muted="#9aa6c7",
    body="#dde4f5",
    region="#c9bb92",
    monitor="#5aa9ff",
    cooperative="#3fd99b",
    uncertain="#ffc94d",
    uncooperative="#ff6268",
    liar="#c99bff",
    secret="#ff9be0",
)

_COLOURS = {
    "convicted": "uncooperative",
    "fault": "uncertain",
    "lost": "uncertain",
    "somebody": "uncooperative",
    "nobody": "cooperative",
    "either": "uncertain",
    "excluded": "muted",
    "vacant": "uncooperative",
    "taken": "uncooperative",
}
SIGNS = {"cooperative": "✓", "uncertain": "?", "uncooperative": "✕"}
NEEDS: dict[Need, tuple[str, str]] = {
    "somebody": ("somebody must be here", "/////"),
    "nobody": ("nobody may be here", "...."),
    "either": ("hidden, and it matters", "||||"),
    "excluded": ("ruled out by another's motion", "/////"),
    "vacant": ("needs somebody, but seen empty", ""),
    "taken": ("must be empty, but is not", ""),
}
"""Words and hatching."""
