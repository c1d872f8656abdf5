"""The one table of topics. The brokers' access rules and the published schemas are generated from it."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from peerwatch.errors import BadMessage
from peerwatch.messages import models
from peerwatch.messages.models import Message
from peerwatch.messages.observation import Observation, observation_from
from peerwatch.wire import MAX_PAYLOAD, unpack

ROOT = "peerwatch"
MAX_BROADCAST = 16 << 20  # for what the world and the clerk write, which grows with the fleet

Role = Literal["robot", "world", "clerk", "observer"]
Kind = Literal["simulation", "site"]


class Topic(NamedTuple):
    """Under peerwatch/<fleet>/. The second level names the one writer; a {field} is taken from the message."""

    pattern: str
    model: type[Message]
    writer: Role
    readers: Mapping[Role, str]
    """Who reads it besides the observer, who reads all. For a robot: the field that must be its own id, if any."""
    only: Kind | None = None
    """The one kind of fleet that uses it, if not both do."""

    @property
    def kind(self) -> str:
        return self.pattern.partition("/")[0]

    def filter(self, **levels: str) -> str:
        """The pattern with the given fields filled in, and a wildcard for each of the others."""
        return "/".join(levels.get(p[1:-1], "+") if p.startswith("{") else p for p in self.pattern.split("/"))


TOPICS = (
    Topic("join/{robot}", models.Join, "robot", {"world": ""}, "simulation"),
    Topic("leave/{robot}", models.Leave, "robot", {"world": ""}, "simulation"),
    Topic("refusal/world/{robot}", models.Refusal, "world", {"robot": "robot"}, "simulation"),
    Topic("roster/world", models.Roster, "world", {"robot": "", "world": "", "clerk": ""}),
    Topic("view/world/{robot}", models.View, "world", {"robot": "robot"}, "simulation"),
    Topic("motion/{robot}", models.Motion, "robot", {"world": ""}, "simulation"),
    Topic("observation/{robot}", Observation, "robot", {"robot": "robot"}, "site"),
    Topic("pose/{robot}", models.Claim, "robot", {"robot": "", "clerk": ""}, "site"),
    Topic("sensed/{robot}", models.Sensed, "robot", {"clerk": ""}, "site"),
    Topic("standing/{robot}", models.Standing, "robot", {"clerk": ""}, "site"),
    Topic("link/{sender}/{receiver}", models.Link, "robot", {"robot": "receiver", "clerk": ""}),
    Topic("verdicts/{robot}", models.Verdicts, "robot", {"clerk": ""}),
    Topic("truth/world", models.Truth, "world", {}),
    Topic("alert/clerk", models.Alert, "clerk", {"robot": ""}),
    Topic("report/clerk", models.Report, "clerk", {}),
)
BY_MODEL = {topic.model: topic for topic in TOPICS}
BY_KIND = {topic.kind: topic for topic in TOPICS}


class Raw(NamedTuple):
    """Bytes for a topic, which need not be a message."""

    topic: str
    payload: bytes


def topic_of(message: Message) -> str:
    """Without the fleet's prefix."""
    return BY_MODEL[type(message)].pattern.format_map(vars(message))


def prefix(fleet: str) -> str:
    return f"{ROOT}/{fleet}/"


def writable(role: Role, robot: str = "") -> list[str]:
    """The filters that a role may publish under; for a robot, only in its own name."""
    own = {"robot": robot, "sender": robot} if role == "robot" else {}
    return [topic.filter(**own) for topic in TOPICS if topic.writer == role]


def readable(role: Role, robot: str = "", kind: Kind | None = None) -> list[str]:
    """The filters that a role may subscribe to: in one kind of fleet, or else in any."""
    if role == "observer":
        return ["#"]
    used = [topic for topic in TOPICS if role in topic.readers and (kind is None or topic.only in (None, kind))]
    return [topic.filter(**{topic.readers[role]: robot}) for topic in used]


def decode(topic: str, payload: bytes) -> Message:
    """The message on a topic (without the fleet's prefix). Raises BadMessage.

    A message must name the same robots as its topic, which is what the broker has checked.
    """
    entry = BY_KIND.get(topic.partition("/")[0])
    if entry is None:
        raise BadMessage("unknown topic")
    limit = MAX_PAYLOAD if entry.writer == "robot" else MAX_BROADCAST
    message = observation_from(payload) if entry.model is Observation else unpack(entry.model, payload, limit)
    if topic_of(message) != topic:
        raise BadMessage("wrong topic")
    return message
