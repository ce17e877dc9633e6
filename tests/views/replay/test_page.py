"""The page in a real Chromium. The `tab` fixture fails on any console error or request."""

import re
from collections import Counter
from urllib.parse import urlencode

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import mcs_sim
from mcs_sim.views.replay import mailbag, payload
from mcs_sim.views.replay.layout import lay_out
from mcs_sim.views.replay.timeline import Timeline
from tests.views.replay.samples import (
    ODD_TASK,
    ODD_WORKER,
    in_slot,
    outcomes,
    quality_of,
    slots_of,
    statuses,
    tally,
)


def legend(page, side=0):
    rows = page.locator(".legend").nth(side).locator("[data-count]")
    counts = rows.evaluate_all("rows => rows.map(r => [r.dataset.count, r.lastChild.textContent])")
    return Counter({name: int(count) for name, count in counts})


def charts(page, side=0):
    return page.locator(".chart:not([data-figure=potential])").evaluate_all(
        "(charts, side) => charts.map(c => c.querySelectorAll('output')[side].textContent)", side
    )


def figures(run, number):
    row = run.table("slots").iloc[number]
    written = {"sw": ",.1f", "completion": ".1%", "ni": ",.0f", "il_ms": ",.1f", "iec_mj": ",.1f"}
    return [format(row[name], style) for name, style in written.items()]


def message_rows(page):
    return page.locator(".messages tbody tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )


def story_of(page):
    return "\n".join(page.locator(".outcome, .story").all_inner_texts())


def pixel_of(page, run, task):
    """Where a task is on the screen, before any zoom."""
    timeline, box = Timeline(run), page.locator("canvas").first.bounding_box()
    layout = lay_out(timeline)
    x, y = layout.tasks[timeline.number_of("task", task)] - layout.region[:2]
    scale = min(box["width"], box["height"]) / layout.region.side
    return box["x"] + box["width"] / 2 + scale * x, box["y"] + box["height"] / 2 - scale * y


def choose(page, kind, name):
    """As by mouse, which leaves the keys to the page."""
    page.select_option(f"#choose-{kind}", name)
    page.locator(f"#choose-{kind}").blur()


@pytest.mark.parametrize(
    "cases",
    [
        ("rough", "greedy"),
        ("shared polls", "one by one"),
        ("changing", "plain"),
        ("transfers", "shuffled"),
        ("learning", "best"),
        ("blurred, moving", "own rule"),
    ],
)
def test_two_runs_show_their_tables_in_every_slot(show, sample, cases):
    runs = [sample(case) for case in cases]
    page = show(*runs)
    for number, (epoch, slot) in enumerate(slots_of(runs[0])):
        expect(page.locator("#clock")).to_contain_text(f"Epoch {epoch}, slot {slot}")
        for side, run in enumerate(runs):
            assert charts(page, side) == figures(run, number)
            expected = Counter(statuses(run, epoch, slot).values())
            expected.update("met" if met else "short" for met in outcomes(run, epoch, slot)["met"])
            shown = tally(legend(page, side))
            assert {name: shown[name] for name in expected} == expected
        page.keyboard.press("Shift+ArrowRight")


def test_forks_open_where_they_part_with_the_change_marked_and_a_scripts_text_as_text(show, small):
    sim = mcs_sim.Simulation(small)
    sim.step(5)
    twin = sim.fork()
    twin.log(ODD_TASK, 2)
    twin.set({"dropout.rate": 0.9})
    page = show(sim.finish(), twin.finish())
    expect(page.locator("#clock")).to_contain_text("Epoch 1, slot 1")
    expect(page.locator(".map h2").last).to_have_text("iparts, dropout.rate = 0.9 from slot 5")
    expect(page.locator("#track .change")).to_have_attribute("data-slot", "5")
    notes = [f"The script notes: {ODD_TASK} (2)", "A setting changes: dropout.rate = 0.9."]
    expect(page.locator("p.change")).to_have_text(notes)


def test_play_pause_seek_and_step(show, sample):
    run = sample("rough")
    page = show(run)
    clock, events = page.locator("#clock"), run.table("events")
    page.select_option("#speed", "16")
    page.click("#play")
    expect(clock).to_have_text("Epoch 1, slot 2 · 5,400.000 s", timeout=60_000)
    expect(page.locator("#play")).to_have_text("Play")
    assert charts(page) == figures(run, 5)
    page.select_option("#speed", "0.25")
    page.keyboard.press("Space")
    expect(page.locator("#play")).to_have_text("Pause")
    page.keyboard.press("Space")
    expect(page.locator("#play")).to_have_text("Play")

    page.locator("#seek").fill("1400")
    expect(clock).to_have_text("Epoch 0, slot 1 · 1,400.000 s")
    workers = mcs_sim.replay(run).state(1400).workers
    counts = workers["lost_to"].fillna(workers["status"]).value_counts().to_dict()
    assert {name: legend(page)[name] for name in counts} == counts
    page.locator("#seek").fill("900.001")
    coming = events.query("time > 900.001")
    for keys, position in ((["ArrowRight"] * 3, 2), (["ArrowLeft"], 1)):
        for key in keys:
            page.keyboard.press(key)
        event = coming.iloc[position]
        expect(page.locator(".caption")).to_have_text(f"{event['worker']} arrives.")
        expect(clock).to_contain_text(f"{event['time']:,.3f} s")

    marked = page.locator("#track .shock").evaluate_all("all => all.map(m => +m.dataset.slot)")
    assert set(marked) == set(run.table("disruptions").eval("3 * epoch + slot"))
    assert page.locator("#track .epoch").all_inner_texts() == ["Epoch 0", "Epoch 1"]


def test_every_tasks_story_matches_the_tables(show, sample):
    run = sample("rough")
    page, (epoch, slot) = show(run, link="#slot=4"), (1, 1)
    messages = in_slot(run, "messages", epoch, slot)
    plans = run.table("plans").query("epoch == @epoch").set_index("task")
    for name, task in outcomes(run, epoch, slot).iterrows():
        choose(page, "task", name)
        story = story_of(page)
        assert f"quality {task.quality:.2f} against a demand of {task.demand:.2f}" in story
        assert f"spent {task.spent:.2f} of its budget of {task.budget:.2f}" in story
        assert ("Why: " in story) != task.met
        plan = plans.loc[name]
        assert (f"{plan.quality_risk:.1%} risk" if plan["size"] else plan.detail) in story
        sent, back = (
            messages[messages["task"] == name].query("direction == @way").sort_values("exchange")
            for way in ("down", "up")
        )
        assert [(row[0], row[2], row[3] == "answered") for row in message_rows(page)] == [
            (f"{time:,.3f}", worker, answered)
            for time, worker, answered in zip(sent.time, sent.worker, back.delivered, strict=True)
        ]


def test_a_workers_story_and_a_link_to_it(show, sample):
    run = sample("plain")
    job = (
        run.table("deliveries").merge(run.table("pairs")).query("slot == 0 and epoch == 0").iloc[0]
    )
    page = show(run, task=job.task)
    page.locator(f".story [data-worker={job.worker}]").first.click()
    expect(page.locator(".verdict")).to_have_text(
        f"{job.worker} delivers to {job.task} and is paid {job.payment:.2f}."
    )
    for key in ("v", "ArrowLeft", "ArrowLeft"):
        page.keyboard.press(key)
    page.wait_for_url(re.compile(rf"time=0\.\d+&.*worker={job.worker}&view=platform"))
    before = page.inner_text("body")
    page.reload()
    page.wait_for_selector(".legend b")
    assert page.inner_text("body") == before
    page.goto(page.url.split("#")[0] + "#time=1e9&task=nope")
    expect(page.locator("#notes")).to_contain_text("not from 0 to 5400")
    expect(page.locator("#notes")).to_contain_text("a task, nope,")


def test_the_platform_sees_reports_and_replies_only(show, sample):
    run = sample("greedy")
    page = show(run, link="#slot=1&task=t3")
    pairs = run.table("pairs").query("epoch == 0 and task == 't3'").drop(columns="reported")
    pairs = pairs.merge(in_slot(run, "reports", 0, 1))
    reported, false = pairs["reported"].sum(), pairs.eval("reported and not intent").sum()
    story = page.locator(".story")
    expect(story).to_contain_text(f"{reported} of 45 workers reported willing. In truth {false} of")
    page.click("#view-platform")
    expect(story).to_contain_text(f"{reported} of 45 workers reported willing.")
    expect(story).not_to_contain_text("In truth")
    replies = in_slot(run, "messages", 0, 1).query("stage == 'online' and direction == 'up'")
    heard, shown = replies.groupby("worker")["delivered"].any(), legend(page)
    assert (shown["no reply"], shown["not asked"]) == ((~heard).sum(), 45 - len(heard))


def test_the_plan_forms_move_by_move(show, sample):
    run = sample("plain")
    page, potential = show(run), run.table("events").query("kind == 'move' and epoch == 0")["value"]
    for key in ("Home", "ArrowRight", "ArrowRight"):
        page.keyboard.press(key)
    for number, value in enumerate(potential, 1):
        page.keyboard.press("ArrowRight")
        assert f"Move {number} of {len(potential)}" in page.inner_text("#panel")
        assert page.inner_text("[data-figure=potential] output") == f"{value:,.1f}"
    assert legend(page)["in the plan"] == len(run.table("contracts").query("epoch == 0"))
    page.keyboard.press("End")
    page.click("#watch-plan")
    expect(page.locator("#clock")).to_contain_text("Epoch 1, slot 0")
    expect(page.locator("#play")).to_have_text("Pause")


def test_ids_stay_text_and_the_map_can_be_clicked(show, odd_run):
    page = show(odd_run, link="#" + urlencode({"task": ODD_TASK}))
    assert page.get_attribute("#panel h2", "title") == ODD_TASK
    name = page.locator(".story .name").first
    assert name.get_attribute("data-worker") == ODD_WORKER
    assert name.inner_text() == "<b>\\x1b[3…"
    assert page.locator("img[src=x]").count() == 0
    page.keyboard.press("Escape")
    page.mouse.click(*pixel_of(page, odd_run, "007"))
    expect(page.locator("#panel h2")).to_have_text("Task 007")


@pytest.mark.parametrize(("most", "summed"), [(400, "polls and reports"), (5, "all")])
def test_what_does_not_fit_is_summarised_and_said(show, sample, monkeypatch, most, summed):
    run = sample("greedy")
    monkeypatch.setattr(mailbag, "MOST_EXCHANGES", most)
    monkeypatch.setattr(payload, "MOST_REPORTS", 10)
    monkeypatch.setattr(payload, "MOST_EVENTS", len(run.table("events").query("epoch == 0")))
    page = show(run, link="#slot=1&task=t3")
    notes = page.inner_text("#notes")
    assert f"{summed} are summarised" in notes and "cover 3 of 6 slots" in notes
    assert "intents are shown for hired workers only" in notes
    polls = in_slot(run, "messages", 0, 1).query("task == 't3' and kind == 'poll'")
    replies = polls.query("direction == 'up'")["delivered"]
    assert message_rows(page)[0][1:] == [
        "poll",
        f"sum of {len(replies)}",
        f"{replies.sum()} answered",
        f"{polls['latency_ms'].sum():.1f}",
    ]
    page.keyboard.press("End")
    expect(page.locator(".caption")).to_contain_text("not embedded")
    assert charts(page) == figures(run, 5)


def test_the_page_works_inside_a_notebooks_frame(tab, sample):
    tab.set_content(mcs_sim.replay(sample("plain"))._repr_html_())
    frame = tab.frame_locator("iframe")
    frame.locator("#slot-next").click()
    expect(frame.locator("#clock")).to_contain_text("slot 1")


def test_the_default_page_is_small_and_fits_a_laptop(show, tmp_path):
    run = mcs_sim.run("paper")
    page = show(run)
    assert (tmp_path / "replay.html").stat().st_size < 3e6
    assert charts(page) == figures(run, 0) and page.inner_text("#notes") == ""
    overflowing = page.locator("html, header, footer, .map, .legend, .chart").evaluate_all(
        "all => all.filter(e => e.scrollWidth > e.clientWidth + 1"
        " || e.scrollHeight > e.clientHeight + 1).map(e => e.className || e.tagName)"
    )
    assert overflowing == []
    lost = legend(page)
    no_shows = (in_slot(run, "events", 0, 0)["kind"] == "no-show").sum()
    assert (lost["ordinary absence"], lost["added dropout"]) == (no_shows, 0)
    usual = lines_drawn(page)
    assert usual == (in_slot(run, "deliveries", 0, 0)["stage"] == "recruit").sum() > 0
    page.click("#all-lines")
    assert lines_drawn(page) == usual + len(in_slot(run, "deliveries", 0, 0))
    for name, chart in (("sw", "Social"), ("il_ms", "latency (IL)"), ("iec_mj", "energy (IEC)")):
        box, values = page.locator(f"[data-figure={name}]"), run.table("slots")[name]
        high, low = (
            1000 * float(tick[:-1]) for tick in box.locator(".axis span").all_inner_texts()
        )
        assert chart in box.inner_text() and low <= values.min() and values.max() <= high
        assert values.max() - values.min() > (high - low) / 2


def lines_drawn(page):
    """Counts what a redraw strokes in the colours of contracts and recruits."""
    return page.evaluate("""() => {
        const pen = CanvasRenderingContext2D.prototype, stroke = pen.stroke;
        let count = 0;
        pen.stroke = function (...path) {
            count += ["#0072b2", "#e69f00"].includes(this.strokeStyle);
            stroke.apply(this, path);
        };
        document.getElementById("view-truth").click();
        pen.stroke = stroke;
        return count;
    }""")


def test_the_tasks_that_fail_most_come_first_and_lead_to_a_failure(show, sample):
    run = sample("changing")
    page, met = show(run), pd.concat(outcomes(run, *place)["met"] for place in slots_of(run))
    failures, slots = (~met).groupby("task").sum(), met.groupby("task").size()
    rows = [row.split("\t") for row in page.locator(".ranking tbody tr").all_inner_texts()]
    names = [row[0].strip() for row in rows]
    assert list(failures[names]) == sorted(failures[failures > 0], reverse=True)[:6]
    assert [row[1].strip() for row in rows] == [f"{failures[n]} of {slots[n]}" for n in names]
    page.keyboard.press("End")
    page.locator(".ranking .name").last.click()
    expect(page.locator("#panel h2")).to_have_text(f"Task {names[-1]}")
    expect(page.locator(".verdict")).to_contain_text("Why: ")


def test_both_reasons_are_in_sight_on_a_laptop_and_a_phone_has_a_wide_map(show, sample):
    runs = sample("rough"), sample("shuffled")
    told = [mcs_sim.replay(run).events().query("kind == 'unmet'") for run in runs]
    both = told[0].merge(told[1], on=["epoch", "slot", "task"])
    wordiest = both.loc[(both["text_x"] + both["text_y"]).str.len().idxmax()]
    page = show(*runs, link=f"#slot={3 * wordiest.epoch + wordiest.slot}&task={wordiest.task}")
    for side in (0, 1):
        expect(page.locator(".verdict.short").nth(side)).to_be_in_viewport(ratio=1)
    page.set_viewport_size({"width": 375, "height": 700})
    box = page.locator("canvas").first.bounding_box()
    assert min(box["width"], box["height"]) > 340
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    page.set_viewport_size({"width": 820, "height": 1100})
    page.click("#slot-next")
    assert page.evaluate("document.documentElement.scrollWidth") == 820
    for shown, drawn in page.locator("canvas").evaluate_all(
        "all => all.map(c => [[c.clientWidth, c.clientHeight], [c.width, c.height]])"
    ):
        assert shown == drawn and min(shown) > 280


def test_the_map_zooms_and_pans_and_a_link_keeps_that(show, sample):
    run = sample("plain")
    page, title = show(run), "#panel h2"
    (x, y), (other_x, other_y) = (pixel_of(page, run, task) for task in ("t2", "t5"))
    page.mouse.move(x, y)
    page.mouse.wheel(0, -300)  # twice as large, round the pointer
    page.wait_for_url(re.compile(r"map=.*_2$"))
    page.mouse.down()
    page.mouse.move(x - 2 * (other_x - x), y - 2 * (other_y - y), steps=3)
    page.mouse.up()
    expect(page.locator(".ranking")).to_be_visible()  # a drag chooses nothing
    page.mouse.click(x, y)
    expect(page.locator(title)).to_have_text("Task t5")
    page.wait_for_url(re.compile("task=t5"))
    page.reload()
    page.wait_for_selector(".legend b")
    page.keyboard.press("Escape")
    page.mouse.click(x, y)
    expect(page.locator(title)).to_have_text("Task t5")
    page.get_by_label("Back to the tasks").click()
    page.mouse.click(x, y)
    expect(page.locator(title)).to_have_text("Task t2")

    touch = page.context.new_cdp_session(page)
    for kind, gap in (("touchStart", 20), ("touchMove", 40), ("touchMove", 60), ("touchEnd", 0)):
        fingers = [{"x": 250 + side * gap, "y": 300} for side in (-1, 1)] * bool(gap)
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    page.wait_for_url(re.compile(r"map=.*_3$"))


def test_a_city_is_named_and_drawn_and_its_long_ids_are_short(show, city):
    worker = city.table("workers")["worker"][0]
    page = show(city, worker=worker)
    place = "Lake Side, Chicago's community area 77 · 41.990° N, 87.660° W"
    expect(page.locator(".place")).to_have_text(place)
    expect(page.locator("#panel h2")).to_have_text(f"Worker {worker[:6]}…")
    expect(page.locator(".full-id")).to_have_text(worker)
    expect(page.locator(".map-notes")).to_contain_text("Beyond the edge: 3 workers")
    page.get_by_label("Show every worker").click()
    expect(page.locator(".map-notes")).not_to_contain_text("Beyond")
    older = mcs_sim.open_run(city.path)
    for entry in ("streets", "boundaries"):  # which a run of an earlier release lacks
        picture = page.locator("canvas").evaluate("canvas => canvas.toDataURL()")
        del older.manifest["source"][entry]
        page.goto("about:blank")
        page = show(older, worker=worker, force=True)
        page.get_by_label("Show every worker").click()
        assert page.locator("canvas").evaluate("canvas => canvas.toDataURL()") != picture


def test_a_wave_of_transfers_is_one_step_and_its_state_is_pythons(show, sample):
    run = sample("shuffled")
    page, moves = show(run, link="#slot=1"), run.table("events", epoch=0, slot=1, kind="transfer")
    wave = moves["time"].iloc[0]
    page.locator("#seek").fill(f"{wave - 0.001:.4f}")
    while "is moved" not in page.inner_text(".caption"):
        page.keyboard.press("ArrowRight")
    state = mcs_sim.replay(run).state(wave)
    assert legend(page)["transferred"] == (state.workers["status"] == "transferred").sum() > 1
    assert legend(page)["met"] == (state.tasks["status"] == "met").sum()


def test_a_tasks_quality_so_far_is_as_believed_in_the_platforms_view(show, sample):
    run, place = sample("hidden"), (0, 1)
    served = in_slot(run, "deliveries", *place)
    job = served.iloc[0]
    page = show(run, link=f"#task={job.task}&view=platform")
    page.locator("#seek").fill(str(900 * (3 * place[0] + place[1]) + 800))
    task = outcomes(run, *place).loc[job.task]
    believed = quality_of(
        list(served["believed_quality"][served["task"] == job.task]), task.redundancy
    )
    assert f"as believed: quality {believed:.2f}" in story_of(page)
    page.click("#view-truth")
    assert f"So far: quality {task.quality:.2f}" in story_of(page)


def test_a_blurred_worker_is_where_it_said_in_the_platforms_view(show, sample):
    run = sample("blurred")
    timeline, place = Timeline(run), run.table("places").iloc[7]
    page = show(run, link=f"#slot=0&worker={place.worker}")
    off_km = np.hypot(place.x - place.told_x, place.y - place.told_y)
    assert f"It is {off_km:.2f} km from where it last said it was." in story_of(page)
    page.keyboard.press("Escape")
    page.click("#view-platform")
    region, box = lay_out(timeline).region, page.locator("canvas").first.bounding_box()
    scale = min(box["width"], box["height"]) / region.side
    page.mouse.click(
        box["x"] + box["width"] / 2 + scale * (place.told_x - region.x),
        box["y"] + box["height"] / 2 - scale * (place.told_y - region.y),
    )
    expect(page.locator("#panel h2")).to_have_text(f"Worker {place.worker}")


def test_a_users_team_rule_gives_no_quality_before_the_slots_end(show, sample):
    page = show(sample("own rule"), link="#time=800&task=t3")
    assert legend(page)["unknown"] == 8 and "known only at the slot's end" in story_of(page)
    assert "NaN" not in page.inner_text("body")
