import os
import shutil
from functools import cache

import pytest

import mcs_sim
from tests.views.replay.samples import CASES, ODD_MARKET


@pytest.fixture(scope="session")
def sample(small):
    """The run of a case in CASES, simulated once."""

    @cache
    def run(name):
        policy, values = CASES[name]
        short = {"time.slots_per_epoch": 3, **values}
        return mcs_sim.run(small.with_values(short), policy=policy)

    return run


@pytest.fixture
def odd_run(tables):
    """A market without places, whose ids look like markup."""
    values = {"time": {"epochs": 1, "slots_per_epoch": 2}, "privacy.mode": "none"}
    return mcs_sim.run(tables({**values, "risk.mismatch": 1}, **ODD_MARKET))


@pytest.fixture(scope="package")
def browser():
    path = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    if not path:
        reason = "no Chromium: install it (apt-get install chromium), or set CHROMIUM to its path"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=path, args=["--disable-gpu", "--disable-quic"]
        )
        yield chromium
        chromium.close()


@pytest.fixture
def tab(browser):
    """A laptop's window, offline. The test fails on a console error or any request."""
    context = browser.new_context(viewport={"width": 1366, "height": 700}, offline=True)
    page, problems = context.new_page(), []

    def on_request(request):
        own = request.is_navigation_request() and request.url.startswith("file:")
        if not own and not request.url.startswith("data:"):
            problems.append(request.url)

    page.on("request", on_request)
    page.on("pageerror", problems.append)
    page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda line: line.type in ("error", "warning") and problems.append(line))
    yield page
    context.close()
    assert problems == []


@pytest.fixture
def show(tab, tmp_path):
    """Write the page of one or two runs, and open it."""

    def open_page(*runs, link="", **filters):
        path = tmp_path / "replay.html"
        mcs_sim.replay(*runs).to_html(path, **filters)
        tab.goto(path.as_uri() + link)
        tab.wait_for_selector(".legend b")
        return tab

    return open_page
