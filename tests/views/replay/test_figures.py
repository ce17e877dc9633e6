from collections import Counter

import pytest
from matplotlib.figure import Figure
from PIL import Image

import mcs_sim
from mcs_sim.views.style import render
from tests.views.replay.samples import ODD_TASK, outcomes, slots_of, statuses, tally


def test_charts_draw_the_tables_on_the_given_axes(sample):
    run, other = sample("rough"), sample("greedy")
    replay, (slots, task, plan) = mcs_sim.replay(run, other), Figure().subplots(3)
    assert replay.plot_slots("ni", ax=slots) is slots
    drawn = [list(line.get_ydata()) for line in slots.lines[-2:]]
    assert drawn == [list(each.table("slots")["ni"]) for each in (run, other)]
    assert replay.plot_task("t2", ax=task) is task
    bars = sorted((bar.get_x(), bar.get_height()) for group in task.containers for bar in group)
    qualities = [outcomes(run, *place)["quality"]["t2"] for place in slots_of(run)]
    assert [height for _, height in bars] == pytest.approx(qualities)
    assert replay.plot_plan(1, ax=plan) is plan
    promised = run.table("plans").query("epoch == 1")["expected_welfare"].sum()
    assert plan.lines[0].get_ydata()[-1] == pytest.approx(promised)


def test_a_policy_without_a_plan_has_none_to_draw(sample):
    with pytest.raises(mcs_sim.InputError, match="no planning moves"):
        mcs_sim.replay(sample("greedy")).plot_plan()


def test_the_map_draws_and_counts_every_worker(sample):
    run, ax = sample("rough"), Figure().add_subplot()
    assert mcs_sim.replay(run).plot_map(epoch=1, slot=1, ax=ax) is ax
    marks = {line.get_label(): len(line.get_xdata()) for line in ax.lines}
    workers = {
        label: count for label, count in marks.items() if not label.startswith(("_", "task"))
    }
    assert all(label.endswith(f" ({count})") for label, count in workers.items())
    drawn = tally({label.partition(" (")[0]: count for label, count in workers.items()})
    assert drawn == Counter(statuses(run, 1, 1).values())
    assert f"task met ({outcomes(run, 1, 1)['met'].sum()})" in marks


def test_ids_are_not_mathematics_and_places_are_optional(odd_run):
    replay = mcs_sim.replay(odd_run)
    assert b"no places" in render(replay.plot_map().figure, "svg")
    assert b"{worker" not in render(replay.plot_task("007").figure, "svg")
    assert replay.plot_task(ODD_TASK).get_ylabel() == "Quality of </script><…orker}"


def test_the_map_is_to_scale_and_says_where_it_is(city):
    ax = mcs_sim.replay(city).plot_map()
    drawn = {tuple(point) for line in ax.lines for point in line.get_xydata()}
    assert set(city.table("workers")[["x", "y"]].itertuples(False, None)) <= drawn
    words = " ".join(word for text in ax.texts for word in text.get_text().split())
    assert "Lake Side, Chicago's community area 77" in words and "West <b>End" in words
    assert "3 workers are beyond the edge" in words


def test_a_gif_has_two_frames_a_slot(sample, tmp_path):
    replay, path = mcs_sim.replay(sample("plain")), tmp_path / "run.gif"
    replay.to_gif(path, slot=1)
    with Image.open(path) as gif:
        assert gif.n_frames == 4
    with pytest.raises(mcs_sim.InputError, match="--force"):
        replay.to_gif(path)
