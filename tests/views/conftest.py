import base64
import gzip
import json
import os
import re
import shutil

import pytest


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
def content():
    """What a page holds, read without a browser."""

    def read(path):
        packed = re.search(r'id="data">([^<]*)<', path.read_text(encoding="utf-8"))[1]
        return json.loads(gzip.decompress(base64.b64decode(packed)))

    return read
