import base64
import io
import re
import signal
from contextlib import contextmanager

import psutil
import pytest
from PIL import Image
from playwright.sync_api import expect

from peerwatch.cli.viewing import beside
from peerwatch.messages.models import Alert, Roster, Truth
from tests.integration.brokers import wait_until
from tests.integration.browsing import chromium, settled, url_of, visit
from tests.integration.commands import started
from tests.support import peerwatch
from tests.vda5050.fleets import Agv, as_line, entries_of
from tests.viewer.runs import changed, messages, record, recording

MARKUP = "<img src=x onerror=alert(1)>"
CHAIN = {"1": (106.25, 5.25), "2": (69.25, 8.75), "3": (140.25, 8.75)}  # in period 1


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture(autouse=True)
def _own_fleets_only(tmp_path, monkeypatch):
    monkeypatch.setenv("PEERWATCH_RUNNING", str(tmp_path / "running"))


@pytest.fixture
def replay(browser, capsys):
    @contextmanager
    def opened(path, query="", **size):
        with beside(path, 0), visit(browser, capsys.readouterr().out.split()[-1] + query, **size) as page:
            settled(page)
            yield page

    return opened


def place(page, x, y):
    return page.evaluate("async ([x, y]) => (await import('./main.js')).stage.camera.place(x, y)", [x, y])


def click(page, robot, **options):
    settled(page)
    left, top = place(page, *CHAIN[robot])
    page.click("#scene", position={"x": left, "y": top}, **options)


def red_pixels(page):
    drawn = page.evaluate("document.getElementById('scene').toDataURL()").partition(",")[2]
    colours = Image.open(io.BytesIO(base64.b64decode(drawn))).convert("RGBA").getcolors(1 << 24)
    return sum(count for count, (red, green, blue, alpha) in colours if alpha > 90 and red > max(green, blue) + 40)


def step_through_the_chain(page):
    click(page, "2")
    expect(page.locator("h1")).to_have_text("Car 2 sees 2 of the 4 others")
    click(page, "1")
    for number, (name, verdict) in enumerate(
        [("Alone", "uncertain on its own"), ("Round 1", "uncertain after round 1"), ("Round 2", "uncooperative after")]
    ):
        page.get_by_role("button", name=name).first.click()
        expect(page.locator("#headline")).to_contain_text(f"Car 2 finds car 1 {verdict}")
        expect(page).to_have_url(re.compile(rf"\?period=1&monitor=2&target=1&round={number}$"))
    expect(page.locator("#reason")).to_contain_text("cars 2, 3, 4 and 5 together saw all of that area")
    expect(page.locator("#witnesses li")).to_have_count(4)


def test_a_replay_opens_on_the_conviction_and_the_rounds_lead_to_it(browser, tmp_path):
    with started(tmp_path / "log", "view", recording("hog-chain"), "--port", 0) as view:
        with visit(browser, url_of(view)) as page:
            expect(page.locator("#headline")).to_have_text("Car 2 finds car 1 uncooperative after round 2")
            step_through_the_chain(page)
        view.process.send_signal(signal.SIGTERM)
        view.ends()


def test_a_live_fleet_is_followed_from_before_it_starts(browser, tmp_path):
    keys = ["--credentials", tmp_path / "keys"]
    with started(tmp_path / "broker", "broker", "hog-chain", "--port", 0, *keys) as broker:
        broker.says("mqtt://")
        access = ["--broker", re.search(r"mqtt://[\d.]+:\d+", broker.output)[0], *keys]
        with started(tmp_path / "view", "view", "--port", 0, *access) as view, visit(browser, url_of(view)) as page:
            expect(page.locator("#notice")).to_contain_text("Waiting for a fleet")
            port = int(access[1].rpartition(":")[2])
            connections = psutil.Process(view.process.pid).net_connections
            wait_until(lambda: any(each.raddr and each.raddr.port == port for each in connections()), "the viewer")
            with started(tmp_path / "run", "run", "hog-chain", "--realtime", "--periods", 2000, *access):
                expect(page.locator("#status")).to_have_text("live")
                page.locator("#findings button", has_text="convicted").click()
                expect(page.locator("#clock")).to_contain_text("Period 1of")
                page.keyboard.press("Escape")
                page.keyboard.press("Escape")
                step_through_the_chain(page)
                page.get_by_role("button", name="Go live").click()
                expect(page.locator("#clock")).to_contain_text(re.compile(r"Period \d\d"))


def test_it_says_when_the_fleet_is_gone_and_finds_the_next(browser, tmp_path):
    endless = ["--realtime", "--periods", 2000]
    with started(tmp_path / "view", "view", "--port", 0) as view, visit(browser, url_of(view)) as page:
        with started(tmp_path / "first", "run", "hog-chain", *endless):
            expect(page.locator("#scenario")).to_contain_text("hog-chain")
        expect(page.locator("#notice")).to_contain_text("The fleet is gone")
        with started(tmp_path / "second", "run", "encoder-two-monitors", *endless):
            expect(page.locator("#scenario")).to_contain_text("encoder-two-monitors")
            expect(page.locator("#notice")).to_be_hidden()
            expect(page.locator("#findings")).to_contain_text("forklift i")


def test_run_with_view_serves_the_run_until_ctrl_c(browser, tmp_path):
    with started(tmp_path / "log", "run", "hog-chain", "--view", "--port", 0) as run:
        run.says("Ctrl-C to close")
        with visit(browser, url_of(run)) as page:
            expect(page.locator("#headline")).to_have_text("Car 2 finds car 1 uncooperative after round 2")
        run.ctrl_c()
        run.ends()


def test_the_address_holds_the_choice_and_the_drawn_red_area_shrinks(replay):
    with replay(recording("hog-chain"), "?period=1&monitor=2&target=1&round=0") as page:
        alone = red_pixels(page)
        page.keyboard.press("]")
        expect(page.locator("#headline")).to_have_text("Car 2 finds car 1 uncertain after round 1")
        wait_until(lambda: 0 < red_pixels(page) < alone / 3, "the red area to shrink")
        click(page, "3", modifiers=["Shift"])
        expect(page.locator("#headline")).to_have_text("Car 3 finds car 1 uncertain after round 1")


def test_the_keyboard_and_the_timeline_play_pause_and_seek(replay):
    with replay(recording("six-forklifts")) as page:
        clock = page.locator("#clock")
        for key, period in ("ArrowRight", 1), ("Shift+ArrowRight", 11), ("ArrowLeft", 10), ("End", 23), ("Home", 0):
            page.keyboard.press(key)
            expect(clock).to_contain_text(f"Period {period}of 23")
        track = page.locator("#track")
        track.click(position={"x": track.bounding_box()["width"] * 12.5 / 24, "y": 8})
        expect(clock).to_contain_text("Period 12of")
        page.keyboard.press(">")
        expect(page.locator("#speed")).to_have_value("2")
        page.keyboard.press("Space")
        expect(clock).to_contain_text("Period 23of")
        expect(page.locator("#play")).to_have_attribute("aria-label", "Play")


def test_the_view_follows_its_robot_until_it_is_dragged_and_zooms_about_the_pointer(replay):
    with replay(recording("hog-chain"), "?period=1&monitor=2") as page:
        before = place(page, *CHAIN["2"])
        page.keyboard.press("ArrowRight")
        settled(page)
        assert place(page, 75.5, 8.75) == pytest.approx(before, abs=0.5)
        top = page.locator("#scene").bounding_box()["y"]
        page.mouse.move(300, top + 30)
        page.mouse.down()
        page.mouse.move(400, top + 50)
        page.mouse.up()
        expect(page.locator("#follow")).to_have_attribute("aria-pressed", "false")
        moved = place(page, 75.5, 8.75)
        assert moved == pytest.approx([before[0] + 100, before[1] + 20], abs=1)
        page.mouse.wheel(0, -120)
        wait_until(lambda: place(page, 75.5, 8.75)[0] - 400 > 1.2 * (moved[0] - 400), "the zoom")


def test_witnesses_contradictions_and_liars_are_listed(replay):
    with replay(recording("cover"), "?period=1&monitor=2&target=0") as page:
        expect(page.locator("#witnesses li", has_text="saw a car")).to_contain_text("contradicts cars 2, 3, 4, 5 and 6")
    with replay(recording("equivocate")) as page:
        expect(page.locator("#witnesses li", has_text="proven liar")).to_contain_text("car 3")
        expect(page.locator("#findings li", has_text="proven liar")).to_contain_text("signed two different testimonies")


def test_a_conflict_is_opened_on_and_explained(replay):
    with replay(recording("conflict")) as page:
        expect(page.locator("#reason")).to_contain_text("Conflict: the motion of car 2 needs every hiding place")


def test_the_attacker_is_named_only_behind_the_switch(replay):
    spy = """() => { const write = CanvasRenderingContext2D.prototype.fillText; window.written = new Set();
        CanvasRenderingContext2D.prototype.fillText = function (...all) {
            written.add(all[0]); write.apply(this, all); }; }"""
    with replay(recording("hog-chain"), "?period=0") as page:
        page.evaluate(spy)
        page.keyboard.press("+")
        wait_until(lambda: page.evaluate("written.has('FAST')"), "a picture")
        assert not page.evaluate("written.has('attack: phantom right')")
        page.get_by_role("switch", name="Ground truth").check()
        wait_until(lambda: page.evaluate("written.has('attack: phantom right')"), "the attacker's label")


def test_markup_in_a_name_stays_text(replay, tmp_path):
    def rename(roster):
        old = roster.settings.vocabulary
        words = {"protocol": MARKUP, "noun": MARKUP, "regions": dict.fromkeys(old.regions, MARKUP)}
        return {
            "settings": roster.settings.model_copy(
                update={"scenario": MARKUP, "vocabulary": old.model_copy(update=words)}
            )
        }

    def remode(truth):
        return {"robots": tuple(robot.model_copy(update={"mode": MARKUP}) for robot in truth.robots)}

    sent = changed(changed(messages("hog-chain"), Roster, rename), Truth, remode)
    path = record(tmp_path / "run.mcap", changed(sent, Alert, lambda alert: {"reason": MARKUP}))
    with replay(path) as page:
        for part in "#scenario", "h1", "#reason", "#witnesses", "#findings", "#monitor":
            expect(page.locator(part)).to_contain_text(MARKUP)
        expect(page.locator("img")).to_have_count(1)
    with replay(recording("hog-chain"), f"?monitor={MARKUP}&period=x&round=99") as page:
        expect(page.locator("h1")).to_contain_text(f"Car {MARKUP} is not here")


def test_a_vda_fleet_is_shown_by_its_orders_and_with_no_monitors(replay, tmp_path):
    fleet = Agv().order(released=1).go((10, 0)).wait(2), Agv("b", at=(0, 3)).state(operatingMode="MANUAL").wait(12)
    peerwatch("monitor", "vda5050", "-", "--out", tmp_path / "out", input="\n".join(map(as_line, entries_of(*fleet))))
    with replay(tmp_path / "out", "?period=24&target=acme.a") as page:
        expect(page.locator("#clock")).to_contain_text("Period 24")
        expect(page.locator("#headline")).to_have_text("Vehicle acme.a is cooperative")
        expect(page.locator("#legend li")).to_have_text([re.compile("^base"), re.compile("^horizon")])
        assert 0 < place(page, 0, 0)[0] < place(page, 30, 0)[0] < page.locator("#scene").bounding_box()["width"]
        page.click("#scene", position=dict(zip("xy", place(page, 0, 3), strict=True)))
        expect(page.locator("#reason")).to_have_text("It is excused for now: manual mode.")
        expect(page).to_have_url(re.compile(r"\?period=24&target=acme\.b$"))


@pytest.mark.parametrize("scenario", ["hog-chain", "encoder-two-monitors"])
def test_a_narrow_screen_needs_no_scrolling_sideways(replay, scenario):
    with replay(recording(scenario), width=360, height=740) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        expect(page.locator("#scene")).to_be_in_viewport(ratio=1)
        assert red_pixels(page) > 300
