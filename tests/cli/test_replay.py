from pathlib import Path

import pytest

import mcs_sim
from mcs_sim.record import by_slot
from tests.views.replay.samples import LONG_WORKER, ODD_MARKET, ODD_WORKER


@pytest.fixture(scope="module")
def run(small, tmp_path_factory):
    return mcs_sim.run(small, out=tmp_path_factory.mktemp("replay") / "run")


def test_every_event_is_listed_in_order_with_its_ids(cli, run):
    events, lines = run.table("events"), cli("replay", run.path).out.splitlines()[1:]
    for line, event in zip(lines, events.itertuples(), strict=True):
        columns = [event.Index, f"{event.time:.3f}", event.epoch, event.slot, event.kind]
        assert line.split()[:5] == list(map(str, columns))
        ids = {name for name in (event.task, event.worker) if isinstance(name, str)}
        assert ids <= set(line.replace(",", " ").replace(".", " ").split())


@pytest.mark.parametrize(
    ("options", "query"),
    [
        ("--task t3 --epoch 1", "task == 't3' and epoch == 1"),
        ("--worker w7 --slot 2", "worker == 'w7' and slot == 2"),
        ("--from 900 --to 1000", "900 <= time <= 1000"),
    ],
)
def test_filters(cli, run, options, query):
    listed = cli("replay", run.path, *options.split(), "--json").json["events"]
    assert listed and [row["event"] for row in listed] == list(
        run.table("events").query(query).index
    )
    listed = cli("replay", run.path, *options.split(), "--messages", "--json").json["messages"]
    expected = run.table("messages").query(query)
    assert [row["time"] for row in listed] == sorted(expected["time"])
    assert sorted(row["exchange"] for row in listed) == sorted(expected["exchange"])


def test_files_are_not_overwritten_without_force(cli, run):
    Path("a.gif").write_text("mine")
    arguments = ("replay", run.path, "--html", "a.html", "--gif", "a.gif", "--to", 1)
    outcome = cli(*arguments)
    assert outcome.code == 2 and "--force" in outcome.err
    assert Path("a.gif").read_text() == "mine" and not Path("a.html").exists()
    written = cli(*arguments, "--beside", run.path, "--force", "--json").json
    assert Path(written["gif"]).read_bytes().startswith(b"GIF89a")
    assert Path(written["html"]).read_bytes().startswith(b"<!doctype html>")
    assert "1 of 8 slots, as asked" in written["notes"][0]


@pytest.mark.parametrize(
    ("options", "mend"),
    [
        ("--task t99", "no task 't99'"),
        ("--from 1e6", "from 0 to 7200"),
        ("--beside other", "Add --html"),
        ("--html a --beside other", "not a run folder"),
        ("--html a --gif a", "its own file"),
        ("--html a --messages", "for the terminal"),
        ("--gif a --task t1", "whole market"),
        ("--html a --task t1 --worker w1", "only one"),
        ("--html a --epoch 1 --to 5", "Drop one"),
    ],
)
def test_bad_input(cli, run, options, mend):
    outcome = cli("replay", run.path, *options.split())
    assert (outcome.code, outcome.out) == (2, "") and mend in outcome.err
    assert not Path("a").exists()


def test_ids_stay_text(cli, tables):
    values = {"time.epochs": 1, "privacy.mode": "none", "risk.mismatch": 1}
    mcs_sim.run(tables(values, **ODD_MARKET), out="odd")
    for options in ((), ("--messages",)):
        out = cli("replay", "odd", *options).out
        assert "\x1b" not in out and ODD_WORKER.replace("\x1b", r"\x1b") in out
    workers = {row["worker"] for row in cli("replay", "odd", "--json").json["events"]}
    assert workers == {None, "007", ODD_WORKER, LONG_WORKER}


@pytest.mark.parametrize("slots", [1, 3])
@pytest.mark.parametrize(
    "options", ["", "--messages --worker w7", "--json --from 5000", "--epoch 1 --slot 3"]
)
def test_the_size_of_a_block_changes_nothing(cli, run, monkeypatch, slots, options):
    whole = cli("replay", run.path, *options.split()).out
    monkeypatch.setattr(by_slot, "_BLOCK_SLOTS", slots)
    assert cli("replay", run.path, *options.split()).out == whole


@pytest.mark.parametrize("options", ["", "--messages", "--json"])
def test_a_listing_starts_before_the_later_slots_are_read(cli, run, monkeypatch, options):
    table = mcs_sim.Run.table

    def first_epoch_only(self, name, **where):
        if name in ("events", "messages") and where.get("epoch") != range(1):
            raise mcs_sim.InputError("read on")
        return table(self, name, **where)

    first = cli("replay", run.path, "--epoch", 0, *options.split()).out
    monkeypatch.setattr(by_slot, "_BLOCK_SLOTS", 4)
    monkeypatch.setattr(mcs_sim.Run, "table", first_epoch_only)
    outcome = cli("replay", run.path, *options.split())
    assert "read on" in outcome.err and outcome.out == first.removesuffix("\n]}\n")


def test_no_match_is_still_json(cli, run):
    assert cli("replay", run.path, "--from", 1.5, "--to", 1.5, "--json").json == {"events": []}
