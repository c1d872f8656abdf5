from peerwatch.explanation import overview
from peerwatch.explanation.frame import Frames
from peerwatch.messages.models import Alert, Link, Roster, Truth
from peerwatch.messages.topics import topic_of
from peerwatch.results.timeline import Mark, Timeline
from peerwatch.viewer import live
from peerwatch.viewer.live import Listener
from peerwatch.wire import pack
from tests.viewer.runs import frames, messages


def heard(sent, listener=None):
    listener = listener or Listener()
    for message in sent:
        listener.hear(topic_of(message), pack(message))
    return listener


def test_a_live_fleet_gives_the_same_frames_as_its_recording_despite_repeats_and_junk():
    listener = Listener()
    for message in messages("equivocate"):
        heard([message, message], listener)
        listener.hear("link/6/9", b"\xc1 junk")
    source, status = listener.look()
    assert status == "ended"
    for period in range(6):
        assert Frames(source).frame(period, "2", "0") == frames("equivocate").frame(period, "2", "0")


def test_a_viewer_that_comes_late_learns_earlier_convictions_from_the_report():
    sent = messages("hog-chain")
    late = sent[next(n for n, message in enumerate(sent) if isinstance(message, Alert)) + 2 :]
    source, _ = heard([sent[0], *late]).look()
    assert source.timeline.periods.start == 3
    assert Frames(source).latest_convict(3) == "1"


def test_the_fleet_is_gone_when_its_world_falls_silent_and_a_new_run_replaces_it(monkeypatch):
    listener = Listener()
    assert listener.look() == (None, "waiting")
    monkeypatch.setattr(live, "GONE_AFTER", 1000)
    assert heard(messages("hog-chain")[:40], listener).look()[1] == "live"
    monkeypatch.setattr(live, "GONE_AFTER", 0)
    assert listener.look()[1] == "gone"
    source, _ = heard(messages("six-forklifts"), listener).look()
    assert source.roster().settings.scenario == "six-forklifts"
    assert not source.timeline.alerts


def test_old_periods_are_forgotten_and_the_latest_still_drawn(monkeypatch):
    monkeypatch.setattr(live, "MAX_BYTES", 40_000)
    source, _ = heard(messages("six-forklifts")).look()
    assert source.timeline.periods.start > 10
    assert source.period(5) == []
    assert Frames(source).frame(23).robots == frames("six-forklifts").frame(23).robots


def test_a_robot_cannot_fill_memory_with_periods_that_are_not_under_way():
    roster, truth = (next(m for m in messages("hog-chain") if isinstance(m, kind)) for kind in (Roster, Truth))
    flood = [Link(sender="2", receiver="3", period=period, round=1) for period in range(500)]
    source, _ = heard([roster, truth, *flood]).look()
    assert [period for period in range(500) if source.period(period)] == [0, 1]


def test_a_bin_of_the_timeline_shows_the_worst_of_its_periods():
    timeline = Timeline()
    timeline.extend([(0, "a", Mark.COOPERATIVE), (555, "a", Mark.UNCOOPERATIVE), (556, "a", Mark.COOPERATIVE)])
    timeline.extend([(250, "b", Mark.UNCERTAIN), (400, "b", Mark.ABSENT)])
    assert overview.rows(timeline, range(1000), 10) == {"a": "2222242222", "b": "0033000000"}
    assert overview.rows(timeline, range(554, 557), 10) == {"a": "242", "b": "000"}
