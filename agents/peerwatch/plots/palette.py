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


_SHADES = {  # on light, and on dark
    "ground": ("#ffffff", "#0b101e"),
    "road": ("#eceff5", "#1d2540"),
    "marking": ("#9aa3b8", "#64729c"),
    "text": ("#171c2c", "#e9edf8"),
    "muted": ("#5d677f", "#9aa6c7"),
    "body": ("#39425a", "#dde4f5"),
    "region": ("#8a6d1f", "#c9bb92"),
    "monitor": ("#1f74d8", "#5aa9ff"),
    "cooperative": ("#0f9462", "#3fd99b"),
    "uncertain": ("#c48400", "#ffc94d"),
    "uncooperative": ("#dc2f3a", "#ff6268"),
    "liar": ("#8447d1", "#c99bff"),
    "secret": ("#b5278f", "#ff9be0"),
}
LIGHT, DARK = (Palette(**{name: shades[dark] for name, shades in _SHADES.items()}) for dark in (0, 1))
_COLOURS = dict.fromkeys(("convicted", "somebody", "vacant", "taken", "absent"), "uncooperative")
_COLOURS |= dict.fromkeys(("fault", "lost", "either"), "uncertain") | {"nobody": "cooperative", "excluded": "muted"}
SIGNS = {"cooperative": "✓", "uncertain": "?", "uncooperative": "✕"}
NEEDS: dict[Need, tuple[str, str]] = {
    "somebody": ("somebody must be here", "/////"),
    "nobody": ("nobody may be here", "...."),
    "either": ("hidden, and it matters", "||||"),
    "excluded": ("ruled out by another's motion", "/////"),
    "vacant": ("needs somebody, but seen empty", ""),
    "absent": ("claims to be here, but is not", ""),
    "taken": ("must be empty, but is not", ""),
}
"""Words and hatching."""
AREAS = {"keep-out": "uncooperative", "slow": "uncertain", "station": "cooperative"}
