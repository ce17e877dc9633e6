"""What the page tells of each task and worker in Chromium, held to the record."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import mcs_sim
from mcs_sim import Offer, Transfer
from tests.simulation.test_transfers import scripted, three_tasks
from tests.views.replay.samples import HIRED, in_slot, outcomes, slots_of
from tests.views.replay.test_page import legend
from tests.views.replay.test_transfers import rehiring

UNTOLD = {"move", "round", "take", "release", "contract", "unmet"}
UNSEEN = {"arrive", "leave", "join", "quit", "too-far", "underpaid"}
REQUESTS = {"poll": "poll", "bid": "bid request", "offer": "offer", "transfer": "transfer request"}

EVERY_STORY = """kind => {
    const menu = document.getElementById(`choose-${kind}`), stories = {};
    const texts = (part) => [...document.querySelectorAll(part)].map((node) => node.textContent);
    for (const {value} of [...menu.options].slice(1)) {
        menu.value = value;
        menu.dispatchEvent(new Event("change"));
        const text = texts(".outcome p, .story p").join("\\n");
        stories[value] = {text, events: texts(".event"), verdict: texts(".verdict")};
    }
    return stories;
}"""


def told_with_two_tasks(events, contracts):
    """By row, the words of each move and refusal, from a plain walk through a slot's events."""
    job, words = dict(contracts), {}
    goes_to = events.query("kind == 'transfer'").set_index(["time", "worker"])["task"]
    for row in events.itertuples():
        who, task, here = row.worker, row.task, job.get(row.worker)
        if row.kind == "transfer-out":
            words[row.Index] = (
                f"{who} is moved away to {goes_to[row.time, who]}, which saves {task}"
            )
        elif row.kind == "transfer":
            words[row.Index] = f"{who} is moved from {here} to {task}, for {row.value:.2f}."
        elif row.kind == "recall":
            words[row.Index] = f"{who} stays with {here}: its move to {task} is recalled"
        elif row.kind == "refuse" and here not in (None, task):
            words[row.Index] = f"{who} declines to move to {task}, and stays with {here}."
        elif row.kind == "refuse":
            words[row.Index] = f"{who} refuses to serve {task}."
        if row.kind in ("recruit", "transfer"):
            job[who] = task
        elif row.kind in ("no-show", "refuse", "notice") and here == task:
            del job[who]
    return words


def assert_requests(story, replies):
    for kind, noun in REQUESTS.items():
        told = re.findall(rf"\n(\d+) {noun}s? (?:to|from) .*: (\d+) answered\.", story)
        own = replies["delivered"][replies["kind"] == kind]
        assert np.array(told, int).reshape(-1, 2).sum(axis=0).tolist() == [len(own), own.sum()]


def assert_team(story, served):
    told = re.search(r"At work: (.*)\.", story)[1]
    team = {
        name: way[:-1].rpartition("(")[2]
        for way in told.split("; ")
        for name in re.findall(r"w\d+", way)
    }
    assert team == dict(zip(served["worker"], served["stage"].map(HIRED), strict=True))


def assert_distance(story, place, has_replied):
    said = "told" if has_replied else "known"
    off_km = np.hypot(place["x"] - place[f"{said}_x"], place["y"] - place[f"{said}_y"])
    assert re.findall(r"It is (\S+) km from", story) == [f"{off_km:.2f}"] * bool(off_km)


@pytest.mark.parametrize(
    ("case", "must_occur"),
    [
        ("everything", {"transfer", "recall", "refuse", "notice", "underpaid", "open", "rehire"}),
        ("haggled", {"recruit", "refuse", "no-show", "leave"}),
        ("blurred, moving", {"recruit", "too-far"}),
    ],
)
def test_every_story_holds_to_the_record(show, sample, case, must_occur):
    run, occurred = sample(case), set()
    page, listed = show(run), mcs_sim.replay(run).events()
    for number in (1, 3):
        epoch, slot = slots_of(run)[number]
        page.goto(f"{page.url.split('#')[0]}#slot={number}")
        expect(page.locator("#clock")).to_contain_text(f"Epoch {epoch}, slot {slot}")
        events, tasks = (
            listed.query("epoch == @epoch and slot == @slot"),
            outcomes(run, epoch, slot),
        )
        served, places = (in_slot(run, name, epoch, slot) for name in ("deliveries", "places"))
        replies = in_slot(run, "messages", epoch, slot).query("direction == 'up'")
        signed = run.table("contracts", epoch=epoch).query("task in @tasks.index")
        contracts = dict(zip(signed["worker"], signed["task"], strict=True))
        rehired = events.query("kind == 'recruit' and worker in @contracts")
        occurred |= {*events["kind"], *["rehire"] * len(rehired)}
        for row, words in told_with_two_tasks(events, contracts).items():
            assert events["text"][row].startswith(words)

        told = events[~events["kind"].isin(UNTOLD)]
        for name, story in page.evaluate(EVERY_STORY, "task").items():
            if name not in tasks.index:
                assert re.search("It has not opened yet|It has closed", story["text"])
                continue
            assert story["events"] == list(told["text"][told["task"] == name])
            assert ("It met its demand" in story["text"]) == tasks["met"][name]
            assert f"spent {tasks['spent'][name]:.2f} of" in story["text"]
            assert ("It has no contracts" in story["text"].replace("so it", "It")) == (
                name not in contracts.values()
            )
            assert_team(story["text"], served[served["task"] == name])
            assert_requests(story["text"], replies[replies["task"] == name])

        pay, told = told.query("kind == 'pay'"), told.query("kind not in ('pay', 'transfer-out')")
        heard = set(replies["worker"][replies["delivered"]])
        for name, story in page.evaluate(EVERY_STORY, "worker").items():
            assert story["events"] == list(told["text"][told["worker"] == name])
            paid = list(pay["text"][pay["worker"] == name])
            assert story["verdict"] == (paid or ["It delivered nothing, and was not paid."])
            assert re.findall(r"Its quality for (\w+) is (\S+)\.", story["text"]) == [
                (job.task, f"{job.quality:.2f}")
                for job in served.query("worker == @name").itertuples()
            ]
            contract = re.search(r"has a contract with (\w+)", story["text"])
            assert (contract and contract[1]) == contracts.get(name)
            assert_requests(story["text"], replies[replies["worker"] == name])
            for _, place in places[places["worker"] == name].iterrows():
                assert_distance(story["text"], place, name in heard)

    page.click("#view-platform")
    observed = served.set_index("worker")["observed"]
    for name, story in page.evaluate(EVERY_STORY, "worker").items():
        seen = told[(told["worker"] == name) & ~told["kind"].isin(UNSEEN)]
        assert story["events"] == [re.sub(r" It (?!bid).*", "", text) for text in seen["text"]]
        assert not re.search(r"[Ii]n truth|km from|Its quality|observed as", story["text"])
        if name in observed and run.scenario.market.observation_noise:
            assert story["verdict"][0].endswith(f"seemed to deliver {observed[name]:.2f}.")
    assert must_occur <= occurred


def declines_c(offers):
    return offers.task != 2


def test_a_worker_who_declines_a_move_stays_in_every_telling(show):
    scenario = three_tasks(**{"dropout.accept_model": declines_c})
    run = mcs_sim.run(scenario, policy=scripted((Transfer, "Cb"), contracts="Aa Bb"))
    words, page = "b declines to move to C, and stays with B.", show(run, link="#slot=0&task=C")
    expect(page.locator(".story")).to_contain_text(words)
    page.locator(".story .event [data-worker=b]").click()
    expect(page.locator(".story")).to_contain_text(words)
    for _ in range(2):  # to its pay, and to the event before
        page.keyboard.press("ArrowLeft")
    expect(page.locator(".caption")).to_have_text(words)


@pytest.mark.parametrize(
    ("requests", "team", "counts"),
    [
        ([(Offer, "Aa")], "a (recruited)", {"recruited": 1, "met": 1}),
        ([(Offer, "Ba")], "nobody", {"recruited": 1, "met": 1}),
        ([(Offer, "Ba"), (Transfer, "Aa")], "a (transferred)", {"transferred": 1, "met": 1}),
        ([], "nobody", {"added dropout": 1}),
    ],
)
def test_a_worker_who_is_hired_again_is_shown_with_its_new_job(show, requests, team, counts):
    page = show(rehiring(*requests), link="#slot=0&task=A")
    expect(page.locator(".story")).to_contain_text(f"At work: {team}.")
    expect(page.locator(".story")).to_contain_text("a refuses to serve A.")
    assert +legend(page) == {"short": 3 - counts.get("met", 0), "present": 3, **counts}


def test_a_late_task_that_is_staffed_by_a_transfer_says_so(show):
    class Mover:
        def plan(self, market):
            return [2]  # A and c

        def recruit(self, slot):
            yield Transfer(slot.movable)

    scenario = three_tasks(time={"epochs": 1, "slots_per_epoch": 2})
    tasks = pd.DataFrame({"task": list("ABC"), "opens": [0, 1, 9], "budget": 69, "demand": 10})
    scenario = scenario.with_values({"market.tables.tasks": tasks.assign(redundancy=0)})
    story = show(mcs_sim.run(scenario, policy=Mover), link="#slot=1&task=B").locator(".story")
    expect(story).to_contain_text("so it has no contracts.At work: c (transferred).")
    expect(story).not_to_contain_text("recruit")


def test_a_workers_distance_and_its_reply_follow_the_cursor(show, small):
    class Asker:
        def plan(self, market):
            return []

        def recruit(self, slot):
            if slot.slot == 1 and slot.reason == "check-in":
                pairs = slot.market.pairs
                firsts = np.unique(pairs.task[slot.candidates], return_index=True)[1]
                pairs_by_worker = {pairs.worker[p]: p for p in slot.candidates[firsts]}
                yield Offer(list(pairs_by_worker.values()))

    values = {"market.mobility": "waypoint", "messaging.reply_s": 20, "dropout.rate": 0}
    run = mcs_sim.run(small.with_values({**values, "time.epochs": 1}), policy=Asker)
    reply = run.table("messages", kind="offer", direction="up").query("delivered").iloc[0]
    place = run.table("places", slot=1, worker=reply.worker).iloc[0]
    off_km = np.hypot(place.x - place.known_x, place.y - place.known_y)
    page = show(run, link=f"#time={reply.time - 1}&worker={reply.worker}")
    story, notes = page.locator(".story"), page.locator(".map-notes")
    expect(story).to_contain_text(f"It is {off_km:.2f} km from where it last replied.")
    expect(story).to_contain_text("0 answered, and 1 awaited.")
    expect(notes).to_contain_text("Dotted")
    page.locator("#seek").fill(f"{reply.time + 1:.0f}")
    expect(story).to_contain_text("1 answered.")
    expect(story).not_to_contain_text("km from")
    expect(notes).not_to_contain_text("Dotted")


MOODY_POLICY = """
import mcs_sim

class Moody:
    def plan(self, market):
        return []

    def recruit(self, slot):
        if slot.slot % 2 and slot.reason == "check-in":
            yield mcs_sim.Poll(slot.candidates)
"""
MOODY_SCENARIO = """
policy = "moody.py:Moody"
privacy.mode = "none"
time = {epochs = 1, slots_per_epoch = 4}
market.source = "tables"
market.tables = {tasks = "tasks.csv", workers = "workers.csv", pairs = "pairs.csv"}
"""


def test_the_replay_and_hotspots_show_a_tie_of_causes(show, cli, tables, tmp_path):
    cause = (
        "the policy asked no candidate (2 slots), "
        "tied with the policy passed over a team that would do (2 slots)"
    )
    (tmp_path / "moody.py").write_text(MOODY_POLICY)
    tables(
        tasks="task,budget,demand,redundancy\nA,50,10,0\n",
        workers="worker,arrival_prob\na,1\n",
        pairs="task,worker,quality,payment,cost\nA,a,12,10,1\n",
    )
    (tmp_path / "moody.toml").write_text(MOODY_SCENARIO)
    page = show(mcs_sim.run("moody.toml"))
    expect(page.locator(".ranking td").last).to_have_text(cause)
    given = ["hotspots", "moody.toml", "--seeds", 1, "--jobs", 1]
    printed = cli(*given, "--out", "found", "--html", "found.html")
    assert printed.code == 0, printed.err
    assert Counter(cause.split()) <= Counter(printed.out.partition("Commonest cause")[2].split())
    assert pd.read_csv("found/tasks.csv")["cause"].tolist() == [cause]
    page.goto((tmp_path / "found.html").as_uri())
    expect(page.locator("body")).to_contain_text(
        re.compile(rf"Commonest cause\s*{re.escape(cause)}")
    )


@pytest.mark.parametrize(
    ("width", "runs", "link", "filters"),
    [(390, 1, "#slot=1&task=t3", {}), (390, 2, "", {"worker": "w3"}), (820, 2, "#task=t3", {})],
)
def test_a_linked_story_is_in_view_on_a_small_screen(tab, show, sample, width, runs, link, filters):
    tab.set_viewport_size({"width": width, "height": 844})
    page = show(*[sample("plain")] * runs, link=link, **filters)
    bar = page.locator("footer").bounding_box()["y"]  # which stays on top of the page
    for part in ("#panel h2", ".verdict"):
        box = page.locator(part).first.bounding_box()
        assert 0 <= box["y"] < box["y"] + box["height"] <= bar
