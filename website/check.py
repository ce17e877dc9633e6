"""Open the built site in Chromium: no page may need the network, and the search must answer."""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import Route, sync_playwright

SITE = Path(__file__).resolve().parents[1] / "build" / "site"


def main() -> None:
    problems: list[str] = []

    def refuse(route: Route) -> None:
        problems.append(f"{page.url} asks for {route.request.url}")
        route.abort()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page()
        page.route(lambda url: url.startswith("http"), refuse)
        page.on("pageerror", lambda error: problems.append(f"{page.url}: {error}"))
        for file in sorted(set(SITE.glob("*.html")) - {SITE / "404.html"}):
            page.goto(file.as_uri())
        page.goto((SITE / "index.html").as_uri())
        page.locator(".md-search__button").click()
        page.get_by_role("combobox").fill("open_sweep")
        page.locator("a[href*='python.html'][href*='mcs_sim.open_sweep']").first.wait_for()
    if problems:
        sys.exit("\n".join(problems))


if __name__ == "__main__":
    main()
