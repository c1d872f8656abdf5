"""Every message of a fleet. `topics` says where each one travels, and who may write and read it."""

from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from peerwatch.detection.certificate import MAX_TOLERATE, Certificate, Key, Keyring
from peerwatch.detection.evidence import Verdict
from peerwatch.detection.monitor import Charge, Disagreement, Judgement, Narrowing, Round
from peerwatch.detection.testimony import PackedTimer, Signed, Vector
from peerwatch.model.regions import Lanes
from peerwatch.model.state import Detect, Margins, Senses, State
from peerwatch.model.vocabulary import Vocabulary
from peerwatch.scenario.toml_schema import Lie, StockAttack, Value
from peerwatch.wire import Count, Packed, RobotId

AUDIT = "audit"  # stands for the run's name in the recording of one

PublicKey = Annotated[bytes, Field(min_length=32, max_length=32)]
Identity = tuple[str, int]
"""A robot's id, and the period in which it joined."""
Cause = Annotated[str, Field(pattern="^[a-z ]{1,30}$")]
Figure = Annotated[float, Field(ge=-2e8, le=2e8)]
Phase = Literal["gathering", "running", "ended"]
Word = Annotated[str, Field(max_length=100)]


class Message(Packed):
    v: Literal[1] = 1


class Scripted(Packed):
    """That a user's script drives a robot. The name is only ever shown."""

    name: Word
    from_period: Count = 0


class Join(Message):
    """A robot asks to be admitted, until it finds its key in the roster. The scenario's own word counts first."""

    robot: RobotId
    key: PublicKey
    state: State | None = None
    parameters: dict[Word, Value] = Field({}, max_length=100)
    attack: StockAttack | None = None
    """For choosing a place and for ground truth. Other robots are never told."""
    lie: Lie | None = None
    script: Scripted | None = None
    knows_walls: bool = False
    """One that does not would take what they hide for empty, so a world with walls refuses it."""
    routes: bool = False
    """It can take part in a period whose views are `routed`."""


class Leave(Message):
    """A robot asks to be taken out at the next period boundary."""

    robot: RobotId
    key: PublicKey


class Refusal(Message):
    """Why the Join with this key was turned down."""

    robot: RobotId
    key: PublicKey
    reason: str


class Premises(Packed):
    """What a viewer needs to know of a site."""

    sitting: str
    """Differs each time that the clerk starts."""
    walls: tuple[bytes, ...] = ()
    areas: tuple[tuple[str, bytes], ...] = ()
    """Each kind with its outline. Shapes are WKB."""
    posts: tuple[RobotId, ...] = ()
    rules: tuple[tuple[Vector, Vector, float, float], ...] = ()
    """For each: the regions that its event needs occupied and empty, the seconds that it spans, and its share."""
    own_places: Vector = 0
    """The regions that are where a robot says that it is."""


class Settings(Packed):
    """What holds for the whole run."""

    run: str
    scenario: str
    vocabulary: Vocabulary
    period: float = Field(gt=0)
    periods: Count | None
    seed: int
    tolerance: Margins
    window: Count
    tolerate: int = Field(ge=0, le=MAX_TOLERATE)
    rounds: Round
    loss: float
    deadline: float = Field(gt=0)
    """Seconds that the world waits for a robot."""
    lanes: Lanes | None = None
    stage: tuple[tuple[float, float] | None, tuple[float, float] | None] = (None, None)
    """The least and greatest x, and the same for y."""
    road: tuple[bytes, ...] = ()
    """For drawing a road that is not straight: a WKB polygon for each lane."""
    site: Premises | None = None
    walls: tuple[bytes, ...] = ()
    """A scenario's, each a WKB polygon."""
    drift: float | None = None
    """How many tolerances a robot's departures from its laws may add up to within a window."""
    recorded: bool = False
    """The world wants each robot's `outbox`."""
    changes: bool = False
    """Views bring the roster's changes, so that a robot need not listen to all of it."""


class Member(Packed):
    """What everybody may know of a robot. Its identity is its id together with `since`."""

    since: Count
    key: PublicKey
    parameters: dict[str, Value]
    senses: Senses
    lost: bool = False
    signed: Count | None = None
    """On a site, the last tick that the clerk knows it to have signed."""
    detect: Detect = "centre"


class Roster(Message):
    """Who takes part. It is repeated while the world lives; `version` grows when it changes."""

    version: Count
    phase: Phase
    settings: Settings
    members: dict[RobotId, Member]
    girth: float = Field(0.0, ge=0)
    """Every member's body holds the disc of this radius about its centre."""

    def keyring(self, earlier: Keyring | None = None) -> Keyring:
        """With the keys of all who have been members."""
        keys = {(key.id, key.since): key for key in (earlier.keys if earlier else ())}
        keys |= {(name, m.since): Key(id=name, since=m.since, key=m.key) for name, m in self.members.items()}
        settings = self.settings
        return Keyring(
            run=settings.run, tolerate=settings.tolerate, vocabulary=settings.vocabulary, keys=(*keys.values(),)
        )


class Changes(Packed):
    """What makes the roster of `version` out of the one of `base`."""

    base: Count
    version: Count
    phase: Phase
    girth: float = Field(ge=0)
    members: dict[RobotId, Member]
    gone: tuple[RobotId, ...]

    @staticmethod
    def between(old: Roster, new: Roster) -> "Changes":
        members = {robot: member for robot, member in new.members.items() if member is not old.members.get(robot)}
        gone = tuple(robot for robot in old.members if robot not in new.members)
        return Changes(
            base=old.version, version=new.version, phase=new.phase, girth=new.girth, members=members, gone=gone
        )

    def applied(self, old: Roster) -> Roster:
        members = {robot: member for robot, member in old.members.items() if robot not in self.gone} | self.members
        return old.model_copy(
            update={"version": self.version, "phase": self.phase, "girth": self.girth, "members": members}
        )


class Body(Packed):
    """Another robot as sensed. One that is not detected has no id and no speed, and only blocks the view."""

    id: RobotId | None
    state: State
    length: float
    width: float
    walled_off: bool = False
    """A wall comes between the two centres, so it is in none of the observer's regions."""


class View(Message):
    """One robot's own state, sensing and radio neighbours at the start of a period."""

    robot: RobotId
    period: Count
    roster: Count
    """The version of the roster that holds."""
    state: State
    bodies: tuple[Body, ...]
    neighbours: tuple[RobotId, ...]
    last: bool = False
    """It only ends the period before: the run is over, or the robot has left the stage."""
    routed: bool = False
    """Evidence about a period is routed, and not flooded, if the views at both of its ends say so."""
    changes: Changes | None = None


class Motion(Message):
    """The mode that a robot took in a period, and its state at the end."""

    robot: RobotId
    period: Count
    mode: Word
    state: State


class Claim(Message):
    """On a site: a robot's signed pose at a tick, which it tells everybody before they testify."""

    robot: RobotId
    period: Count
    key: PublicKey
    since: Count
    """The first tick that it signed with this key."""
    stated: Signed
    """Its body is a PoseStatement."""
    faults: dict[Cause, Annotated[str, Field(max_length=300)]] = Field({}, max_length=8)
    """How its own observations have broken the bounds since the tick before, by cause."""
    dropped: dict[Cause, Count] = Field({}, max_length=20)
    """The observations that it has left out since then."""


class Sensed(Message):
    """On a site: what a robot's evidence at a tick was made from, for viewers."""

    robot: RobotId
    period: Count
    origin: tuple[Figure, Figure, Figure]
    """The sensor's place, and the direction of its first beam."""
    step: Figure = 0.0
    ranges: bytes = Field(b"", max_length=2048)
    """Little-endian 16-bit centimetres; 0 says nothing."""
    sees: Figure = 0.0
    detections: tuple[tuple[Figure, Figure, Figure, Figure, Figure], ...] = Field((), max_length=256)
    """Each x, y, heading, length and width; 0 where it is not known."""
    base: tuple[tuple[Figure, Figure], ...] = Field((), max_length=256)
    """The way that its order has released and that it has yet to drive."""
    horizon: tuple[tuple[Figure, Figure], ...] = Field((), max_length=256)


class Interest(NamedTuple):
    """Whom a robot detects at a period's start, and whom its radio reaches."""

    targets: tuple[RobotId, ...]
    neighbours: tuple[RobotId, ...]


class Link(Message):
    """One round's message on one edge: testimonies about `period` that the receiver may lack."""

    sender: RobotId
    receiver: RobotId
    period: Count
    round: Round
    testimonies: tuple[Signed, ...] = ()
    last: bool = False
    """Nothing more about this period will come on this edge."""
    interest: Interest | None = None
    """The sender's, in the next period."""


class Outbox(Packed):
    """The links that a robot sent in a routed period, with its testimony in them once."""

    testimony: Signed | None
    interest: Interest | None
    told: tuple[tuple[RobotId, tuple[RobotId, ...], bool], ...]
    """Round 1: each receiver, the targets whose pieces it was sent, and whether that was the last."""
    relayed: tuple[tuple[RobotId, tuple[RobotId, ...]], ...]
    """Round 2: each receiver, and the witnesses whose pieces about the sender it was sent."""


class Verdicts(Message):
    """What one robot concluded about a period. From a liar, any of it may be false."""

    robot: RobotId
    period: Count
    judgements: tuple[Judgement, ...] = ()
    charges: tuple[Charge, ...] = ()
    narrowings: tuple[Narrowing, ...] = ()
    lies: tuple[tuple[Signed, Signed], ...] = Field((), max_length=MAX_TOLERATE)
    dropped: dict[Cause, Count] = Field({}, max_length=20)
    """What it has dropped since its last Verdicts, by cause."""
    disputes: tuple[Disagreement, ...] = ()
    timers: tuple[PackedTimer, ...] = ()
    """Under a rulebook, where its timers now stand."""
    outbox: bytes | None = None
    """A msgpack Outbox, for the recording of a routed period."""


class Standing(Message):
    """On a site: the convictions that a robot holds, for a clerk that has been away."""

    robot: RobotId
    charges: tuple[tuple[Count, Charge], ...] = Field(max_length=256)
    """Each with the period in which it was first made."""


class Actual(Packed):
    """A robot as it really is."""

    id: RobotId
    state: State
    mode: str | None
    """Null in the last period, and for a lost robot."""
    length: float
    width: float
    regions: tuple[bytes, ...]
    """A WKB polygon for each."""
    neighbours: tuple[RobotId, ...]
    lost: bool = False
    attack: StockAttack | None = None
    lie: Lie | None = None
    script: Scripted | None = None
    departed: Count | None = None
    """The first period in which an attacker moved otherwise than the rules say, if it has."""


class Truth(Message):
    """Ground truth at the start of a period, for viewers and results. No robot can read it."""

    period: Count
    robots: tuple[Actual, ...]
    last: bool = False


class Finding(Packed):
    """Something established about one robot, with the first period in which it was."""

    id: RobotId
    since: Count
    period: Count
    reason: str
    monitors: dict[RobotId, Round] = {}
    """Who found the robot uncooperative in that period, and from which round."""
    witnesses: tuple[RobotId, ...] = ()
    lost: bool = False
    """The robot was lost by then, so this is a fault and not an intrusion."""
    rule: str | None = None
    """Under a rulebook, the rule that was broken."""
    on_stated_pose: bool = False
    """The robot has a fault or a false position, so this rests on where it said that it was."""


class Alert(Message, Finding):
    """A new finding. The kind `certificate` brings a proof that came later than its conviction."""

    kind: Literal["convicted", "certificate", "liar", "lost", "fault"]
    certificate: Certificate | None = None
    proof: tuple[Signed, Signed] | None = None


class Incident(Packed):
    """The first period in which these robots collided (one alone: with a wall), or their motions were in conflict."""

    period: Count
    ids: tuple[RobotId, ...]
    region: str | None = None
    """In a conflict, the region in which the first robot needs an occupant."""


class Quote(Packed):
    """From a fleet's own message."""

    topic: str
    place: str
    excerpt: str
    """The fields that matter, as JSON."""


class Breach(Packed):
    """A row of violations.csv, with its reason. Times are in seconds."""

    rule: str
    id: str
    start: float
    end: float
    witnesses: tuple[str, ...]
    reason: str
    on_stated_pose: bool = False
    quotes: tuple[Quote, ...] = ()


class Fault(Packed):
    """The first time that a robot's own statements broke the site's bounds in one way, or that it fell silent."""

    id: RobotId
    period: Count
    time: float
    cause: str
    reason: str
    ticks: Count = 1
    """At how many it has done so."""


class Dispute(Packed):
    """Witnesses saw somebody in a robot's region, which others saw empty."""

    id: RobotId
    period: Count
    region: str
    start: float
    end: float
    seen_by: tuple[RobotId, ...]
    cleared_by: tuple[RobotId, ...]
    reason: str


class Judged(Packed):
    """The share of a robot's ticks that could be judged, and how many of the rest had each cause."""

    share: float
    ticks: Count
    causes: dict[str, Count]


class Report(Message):
    """All findings so far: the contents of report.json. It is repeated, so that nobody misses an alert for good."""

    periods: Count = 0
    finished: bool = False
    convicted: tuple[Finding, ...] = ()
    liars: tuple[Finding, ...] = ()
    conflicts: tuple[Incident, ...] = ()
    collisions: tuple[Incident, ...] = ()
    lost: tuple[Finding, ...] = ()
    verdicts: dict[Verdict, Count] = {}
    dropped: dict[str, Count] = {}
    violations: tuple[Breach, ...] = ()
    """This and the rest are a site's; an audit has this one too."""
    disputes: tuple[Dispute, ...] = ()
    faults: tuple[Fault, ...] = ()
    judged: dict[RobotId, Judged] = {}
    notices: tuple[str, ...] = ()
    excused: dict[RobotId, dict[str, float]] = {}
    """For each vehicle of a VDA 5050 fleet, the seconds by cause."""
