"""The viewer in the system's Chromium."""

import re
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support import program

PATIENCE = 60_000  # ms


@contextmanager
def chromium():
    path = program("chromium", "chromium-browser", "google-chrome")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path) as browser:
        yield browser


@contextmanager
def visit(browser, url, width=1366, height=720, scale=1):
    """A page that must log no error, and ask no other server for anything."""
    wrongs, origin = [], re.match(r"http://[^/]+/", url)[0]
    with browser.new_context(viewport={"width": width, "height": height}, device_scale_factor=scale) as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE)
        page.on("console", lambda message: message.type in ("error", "warning") and wrongs.append(message.text))
        page.on("pageerror", lambda error: wrongs.append(error.stack))
        page.on("request", lambda request: request.url.startswith(origin) or wrongs.append(request.url))
        page.goto(url)
        yield page
    assert not wrongs


def settled(page):
    """Waits until what was chosen is drawn."""
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    page.wait_for_selector("#stage[aria-busy=false]")


def url_of(command):
    command.says("The viewer is at")
    return re.search(r"The viewer is at (\S+)", command.output)[1]
