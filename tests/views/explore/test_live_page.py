"""The live page in Chromium."""

import json
from contextlib import contextmanager

import pytest

import mcs_sim
from mcs_sim.record.wording import plus_minus

DONE = "main[aria-busy=false]"
CELLS = "rows => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
# Whenever the page changes, what the box says and what the table shows for one seed or more.
WATCH = """() => {
  window.seen = [];
  const look = () => seen.push([
    document.querySelector("#sliders [type=text]").value,
    ...[2, 5].map((n) => document.querySelector(`#numbers tr:nth-child(${n}) td + td`).textContent),
  ]);
  new MutationObserver(look).observe(document.body, { subtree: true, childList: true });
  addEventListener("input", look);
}"""


@contextmanager
def opened(browser, server, **options):
    """The test fails on a console error, or on a request to anywhere but the server."""
    context = browser.new_context(**{"viewport": {"width": 1366, "height": 768}, **options})
    context.set_default_timeout(90_000)
    tab, problems = context.new_page(), []
    own = (server.address, "data:")
    context.on("request", lambda sent: sent.url.startswith(own) or problems.append(sent.url))
    tab.on("pageerror", problems.append)
    tab.on("console", lambda line: line.type in ("error", "warning") and problems.append(line))
    tab.goto(server.address)
    tab.wait_for_selector(DONE)
    yield tab
    context.close()
    assert problems == []


@pytest.fixture
def page(browser, server):
    with opened(browser, server) as tab:
        yield tab


def welfare(tab):
    tab.wait_for_selector(DONE)
    return tab.locator("#numbers tbody tr").evaluate_all(CELLS)[1][1:]


def expected(server, values, seeds=3):
    scenario = mcs_sim.load_scenario(server.folder / "small.toml", values)
    means = mcs_sim.compare(scenario, "iparts", seeds=seeds, jobs=1).means
    return plus_minus(means.set_index("metric").loc["sw"])


def box(tab, label):
    return tab.get_by_label(f"{label}, as a number")


def test_a_fast_drag_never_shows_the_numbers_of_another_value(page, server):
    page.evaluate(WATCH)
    track = page.get_by_label("Dropout rate", exact=True).bounding_box()
    middle = track["y"] + track["height"] / 2
    page.mouse.move(track["x"] + track["width"] / 4, middle)
    page.mouse.down()
    for share in (0.9, 0.1, 0.6):
        page.mouse.move(track["x"] + share * track["width"], middle, steps=25)
        page.wait_for_selector("#numbers tr:last-child td + td:not(:text('…'))")
    page.mouse.up()
    rate = float(box(page, "Dropout rate").input_value())
    assert 0.55 < rate < 0.65 and welfare(page)[0] == expected(server, {"dropout.rate": rate})
    seen = {tuple(each) for each in page.evaluate("seen")}
    assert len({rate for rate, _, _ in seen}) > 30
    numbers = [each for each in seen if each[1] != "…"]
    assert len({rate for rate, _, _ in numbers}) >= 3
    for rate, shown, seeds in numbers:
        assert shown == expected(server, {"dropout.rate": float(rate)}, int(seeds))


def test_a_bad_value_has_its_usual_error_beside_its_control(page, server):
    before = welfare(page)
    slider = page.get_by_label("Persistence of absence", exact=True)
    slider.press("End")
    with pytest.raises(mcs_sim.InputError) as usual:
        mcs_sim.load_scenario("paper", {"dropout.persistence": 1})
    assert set(welfare(page)) == {"…"}
    assert page.inner_text(f"#{slider.get_attribute('aria-describedby')}") == str(usual.value)
    assert page.is_disabled("#pin") and page.is_hidden("#take-away")
    assert not page.locator("#charts .drawing, #tasks table").locator("visible=true").count()
    page.click("#reset")
    assert welfare(page) == before and not page.locator(".error:visible").count()


def test_a_failed_run_is_said_as_text_and_one_seed_has_no_interval(page, server):
    box(page, "Number of workers").fill("11")
    box(page, "Budget of a task").fill("0.25")
    page.fill("#seeds", "1")
    ours, users = welfare(page)
    assert "±" not in ours and users == "…" and "no interval" in page.inner_text("#method")
    assert "'Moody' failed with seed 1: RuntimeError: <b>too few</b>" in page.inner_text("main")
    assert "A run failed" in page.inner_text("#status") and not page.locator("b").count()
    values = {"market.workers": 11, "market.budget": "x0.25"}
    notes = mcs_sim.run(mcs_sim.load_scenario(server.folder / "small.toml", values)).notes
    assert notes and page.locator("#notes li").all_inner_texts() == notes


def test_the_keyboard_alone_pins_moves_replays_and_takes_away(page, server):
    def reach(selector, key="Tab"):
        page.wait_for_selector(selector)
        for _ in range(60):
            if page.evaluate("(own) => document.activeElement.matches(own)", selector):
                return
            page.keyboard.press(key)
        pytest.fail(f"the keyboard does not reach {selector}")

    reach("#policies label:last-child input")
    page.keyboard.press("Space")
    reach("#pin")
    page.keyboard.press("Enter")
    reach("[aria-label='Dropout rate']", "Shift+Tab")
    for key in ("PageUp", "PageUp", "ArrowRight"):
        page.keyboard.press(key)
    now, change, before = welfare(page)
    assert (now, before) == (expected(server, {"dropout.rate": 0.46}), expected(server, {}))
    assert change.startswith("-") and page.inner_text("h1").startswith("Against the baseline")

    reach("#tasks:not([inert]) tr:first-child a")
    task, failed, *_ = page.locator("#tasks tbody tr").evaluate_all(CELLS)[0]
    scenario = mcs_sim.load_scenario(server.folder / "small.toml", {"dropout.rate": 0.46})
    unmet = mcs_sim.run(scenario).table("events").query("kind == 'unmet'")["task"].value_counts()
    assert failed == f"{unmet[task]} of 3" and unmet[task] == unmet.max()
    assert page.locator("#tasks .point").count() == 8
    with page.expect_popup() as popup:
        page.keyboard.press("Enter")
    popup.value.get_by_role("heading", name=f"Task {task}").wait_for()
    reach("#file")
    with page.expect_download() as download:
        page.keyboard.press("Enter")
    assert mcs_sim.load_scenario(download.value.path()).dropout.rate == 0.46


def test_a_click_on_the_map_lists_that_task_as_it_is_now(page):
    page.wait_for_selector("#tasks:not([inert]) .point")
    box(page, "Dropout rate").fill("1")
    mark = page.locator("#tasks:not([inert]) .point").last
    mark.scroll_into_view_if_needed()
    place = mark.bounding_box()
    page.mouse.click(place["x"] + place["width"] / 2, place["y"] + place["height"] / 2)
    page.wait_for_selector("#tasks tr:first-child[aria-current=true]")
    rows = page.locator("#tasks tbody tr").evaluate_all(CELLS)
    assert rows[0][0] == "t7" and [row[1] for row in rows] == ["3 of 3"] * 8


def test_it_fits_a_phone_and_the_answer_stays_in_sight(browser, server):
    phone = {"viewport": {"width": 360, "height": 640}, "has_touch": True, "is_mobile": True}
    with opened(browser, server, **phone) as tab:
        slider = tab.get_by_label("Dropout rate", exact=True)
        tab.tap("#pin")
        slider.tap()
        place = slider.bounding_box()
        assert welfare(tab)[0] == expected(server, {"dropout.rate": 0.5})
        tab.wait_for_selector("#tasks:not([inert]) .point")
        answer = tab.locator("header").bounding_box()
        assert slider.bounding_box() == place
        assert place["y"] < answer["y"] and answer["y"] + answer["height"] <= 641
        assert tab.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_stopped_server_is_said_and_odd_ids_stay_text(browser, serve, tmp_path):
    odd = "<b>x</b> &amp; #1"
    (tmp_path / "tasks.csv").write_text(f"task,x,y,budget,demand,redundancy\n{odd},0,0,1,20,0\n")
    (tmp_path / "workers.csv").write_text("worker,x,y,arrival_prob\nw,0,0,0.8\n")
    tables = {"tasks": "tasks.csv", "workers": "workers.csv"}
    flags = [f"--set=market.tables.{name}={json.dumps(file)}" for name, file in tables.items()]
    with (
        serve("paper", "--set=market.source=tables", *flags, "--seeds=2") as server,
        opened(browser, server) as tab,
    ):
        assert "no slider for market.workers" in tab.inner_text("#notes")
        assert tab.locator("[type=range]").count() == 2
        with tab.expect_popup() as popup:
            tab.get_by_label(f"Replay {odd}").click()
        assert popup.value.get_attribute("#panel h2[title]", "title") == odd
        assert not tab.locator("b").count()
        server.process.terminate()
        tab.get_by_text("The server has stopped").wait_for()
        assert tab.get_by_label("Dropout rate", exact=True).is_disabled()
        assert not tab.locator("#tasks a[href]").count()
