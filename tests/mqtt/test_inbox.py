from peerwatch.mqtt.inbox import SHARE, Inbox


def drained(inbox):
    return [inbox.take() for _ in range(len(inbox))]


def test_flooder_loses_its_own_messages_and_nobody_elses():
    inbox = Inbox()
    for number in range(20_000):
        inbox.put(f"link/flooder/{number}", bytes(1000))
    inbox.put("link/honest/me", b"evidence")
    inbox.put("view/world/me", b"view")
    *junk, link, view = drained(inbox)
    assert (link, view) == (("link/honest/me", b"evidence"), ("view/world/me", b"view"))
    assert 0 < sum(len(raw.payload) for raw in junk) <= SHARE
    assert inbox.flooders == {("link", "flooder")}


def test_robot_named_world_cannot_spend_the_worlds_share():
    inbox = Inbox()
    for _ in range(100):
        inbox.put("link/world/me", bytes(SHARE // 8))
    inbox.put("roster/world", bytes(SHARE))
    assert drained(inbox)[-1].topic == "roster/world"


def test_endless_names_are_bounded_and_leave_room_for_the_world():
    inbox, payload = Inbox(), bytes(SHARE // 2)
    for number in range(1000):
        inbox.put(f"motion/{number}", payload)
    inbox.put("roster/world", b"")
    assert len(inbox) < 200
    assert drained(inbox)[-1].topic == "roster/world"


def test_share_comes_back_as_messages_are_taken():
    inbox = Inbox()
    for _ in range(10):
        inbox.put("link/a/b", bytes(SHARE // 2))
        inbox.take()
    assert not inbox.flooders
