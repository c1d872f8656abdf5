"""On a site, a robot that lies about its pose, signs any evidence or claims any timer frames nobody at tolerate = 1."""

from collections import Counter

import pytest

from peerwatch.detection.certificate import Unproven
from peerwatch.detection.evidence import Evidence, Piece
from peerwatch.detection.monitor import Charge, Span
from peerwatch.detection.reasons import Reason
from peerwatch.detection.testimony import PackedTimer
from peerwatch.geometry.areas import EMPTY, WHOLE
from peerwatch.messages.models import Alert, Standing, Verdicts
from peerwatch.monitoring.dispatcher import Dispatcher
from peerwatch.monitoring.peers import LocalPeers
from peerwatch.peer.rule_certificate import verify_rule
from peerwatch.peer.site_clerk import SiteClerk
from peerwatch.peer.site_peer import SitePeer
from tests.floors import Actor, Floor, broken, judged, person, post, site_of, site_text, standing, through
from tests.support import peerwatch

POSTS = [post("a", 13, 9), post("b", 13, 11), post("c", 8.5, 6), post("d", 8.5, 14)]
RULES = "speed-limit", "keep-out", "give-way", "blocking", "false-position"


def fleet(actors, tolerate, corrupt=lambda peer: None, seconds=8):
    """Every robot whose id starts with "liar" is corrupted. Returns the clerk, the peers and the certificates."""
    tables = {"posts": [each.id for each in actors if each.kind == "post"], "tolerate": tolerate}
    site, told = site_of(**tables), []
    clerk = SiteClerk(site, told.append)

    class Corrupted(LocalPeers):
        def start(self, robot):
            peer = SitePeer(site, robot)
            if robot.startswith("liar"):
                corrupt(peer)
            return peer

    peers, dispatcher = Corrupted(clerk, False), Dispatcher(site, print, Counter())
    for each in Floor(site_text(**tables), actors, beams=180).stream(seconds, 4, 1000.0, jitter=0.03):
        peers.take(dispatcher.feed(each))
    peers.take(dispatcher.finish())
    return clerk, peers.peers, [each.certificate for each in told if type(each) is Alert and each.certificate]


def signing(seen, possible):
    def corrupt(peer):
        monitor, observe = peer._scenes.monitor, peer._scenes.monitor.observe
        monitor.observe = lambda scene: observe(scene) | {"t": Piece(Evidence(255, seen, possible))}

    return corrupt


def timing(peer):
    ticks = tuple(1000 + step / 4 for step in range(-40, 40))
    peer._scenes.monitor.handover = lambda _: [
        PackedTimer(target="t", rule=each, since=0, ticks=ticks) for each in RULES
    ]


def charges():
    span = Span(start=1000, end=1001, alone=True)
    return tuple(Charge(target="t", reason=Reason(modes=1 << rule), span=span) for rule in range(6))


def charging(peer):
    finish = peer._finish
    peer._finish = lambda sent: [
        each.model_copy(update={"charges": charges()}) if type(each) is Verdicts else each for each in finish(sent)
    ]


WAITING = [Actor("t", standing(8, 10), senses=()), person("p", standing(10, 10)), post("liar", 1, 1, senses=())]
DRIVING = [Actor("t", through((0, 2, 10), (8, 10, 10)), senses=()), post("liar", 1, 1, senses=())]
BRIEFLY = [Actor("t", standing(8, 10), senses=()), person("p", through((5, 10, 10), (6.5, 10, 6.4), (8, 10, 3)))]


@pytest.mark.parametrize(
    ("actors", "corrupt", "rule"),
    [
        (WAITING, signing(0, (WHOLE, EMPTY, WHOLE)), "blocking"),
        (DRIVING, signing(1, (WHOLE,) * 3), "give-way"),
        (DRIVING, signing(0, (WHOLE, WHOLE, EMPTY)), "false-position"),
        ([*BRIEFLY, *POSTS, post("liar", 1, 1, senses=())], timing, "blocking"),
        (DRIVING, charging, "keep-out"),
        (
            [DRIVING[0], Actor("liar", through((0, 4, 20), (8, 12, 20)), senses=(), astray=lambda _: (0, -10.5))],
            lambda _: None,
            "give-way",
        ),
    ],
    ids=["emptiness", "presence", "absence", "a timer", "charges", "its pose"],
)
def test_a_lie_that_frames_where_all_are_believed_frames_nobody_at_tolerate_1(actors, corrupt, rule):
    bystanders = [post(name, 1, 2, senses=()) for name in "xy"]
    assert (rule, "t") in broken(fleet([*actors, *bystanders], 0, corrupt)[0].report())
    clerk, peers, _ = fleet([*actors, *bystanders], 1, corrupt)
    assert [each for each in broken(clerk.report()) if each[1] == "t"] == []
    assert [name for name, peer in peers.items() if name != "liar" and peer.standing()] == []


@pytest.fixture(scope="module")
def blocked():
    return fleet(
        [Actor("t", standing(8, 10), senses=()), *POSTS, post("liar", 1, 1, senses=())], 1, signing(2, (WHOLE,) * 3)
    )


def test_a_liar_does_not_shield_a_blocker(blocked):
    clerk, _, [certificate] = blocked
    assert broken(clerk.report()) == {("blocking", "t")}
    assert verify_rule(certificate, clerk.keyring, clerk.site).span.start >= 1000


def flipped(signed):
    return signed.model_copy(update={"body": signed.body[:-1] + bytes([signed.body[-1] ^ 1])})


@pytest.mark.parametrize(
    "change",
    [
        lambda each: {"testimonies": each.testimonies[:1]},
        lambda each: {"testimonies": each.testimonies[:1] * 2},
        lambda each: {"testimonies": (flipped(each.testimonies[0]), *each.testimonies[1:])},
        lambda each: {"poses": each.poses[-10:]},
        lambda each: {"poses": each.poses[:-1]},
        lambda each: {"poses": (*each.poses[:-1], flipped(each.poses[-1]))},
        lambda each: {"poses": each.testimonies},
        lambda each: {"rule": "give-way"},
        lambda each: {"rule": "other"},
        lambda each: {"target": "a"},
        lambda each: {"period": each.period + 1},
    ],
)
def test_a_certificate_that_was_changed_does_not_hold(blocked, change):
    clerk, _, [certificate] = blocked
    with pytest.raises(Unproven):
        verify_rule(certificate.model_copy(update=change(certificate)), clerk.keyring, clerk.site)


def test_a_certificate_holds_only_under_its_own_site(blocked):
    clerk, _, [certificate] = blocked
    with pytest.raises(Unproven, match="not the one"):
        verify_rule(certificate, clerk.keyring, site_of(tolerate=1, limit=0.1))


def test_a_new_clerk_takes_standing_convictions_from_two_monitors_and_not_from_one(blocked):
    old, peers, _ = blocked
    clerk = SiteClerk(old.site, lambda _: None)
    clerk.close(old.closed + 1)
    clerk.hear(Standing(robot="liar", charges=tuple((0, each) for each in charges())))
    assert clerk.recall() == []
    for message in (*peers["b"].standing(), *peers["c"].standing()):
        clerk.hear(message)
    assert [(each.id, each.rule) for each in clerk.recall()] == [("t", "blocking")]


def test_verify_never_runs_code_that_the_keys_name(tmp_path):
    (tmp_path / "mine.py").write_text("from peerwatch.protocols.floor_rules import protocol")
    (tmp_path / "site.toml").write_text(text := site_text(rules="mine.py", tolerate=1))
    judged(
        tmp_path / "site.toml",
        Floor(text, [Actor("t", lambda time: (2.4 * time, 0, 0), senses=())]).stream(3),
        tmp_path,
    )
    arguments = "verify", *tmp_path.glob("certificates/*"), "--keys", tmp_path / "keys.json"
    assert "--site" in peerwatch(*arguments, status=2).stderr
    assert "broke the rule speed-limit" in peerwatch(*arguments, "--site", tmp_path / "site.toml").stdout
