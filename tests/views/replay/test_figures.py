from collections import Counter

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import mcs_sim
from mcs_sim.views.replay.layout import lay_out
from mcs_sim.views.replay.timeline import Timeline
from mcs_sim.views.style import render
from tests.views.replay.samples import ODD_TASK, outcomes, slots_of, statuses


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
    for status, count in Counter(statuses(run, 1, 1).values()).items():
        assert marks[f"{status} ({count})"] == count
    assert f"task met ({outcomes(run, 1, 1)['met'].sum()})" in marks


def test_ids_are_not_mathematics_and_places_are_optional(odd_run):
    replay = mcs_sim.replay(odd_run)
    assert b"no places" in render(replay.plot_map().figure, "svg")
    assert b"{worker" not in render(replay.plot_task("007").figure, "svg")
    assert replay.plot_task(ODD_TASK).get_ylabel() == "Quality of </script><…orker}"


def test_far_workers_sit_in_the_margin_and_nudges_are_stated(sample):
    timeline = Timeline(sample("plain"))
    timeline.workers.loc[:9, ["x", "y"]] = [1.25, -20.0]
    layout = lay_out(timeline)
    far = layout.workers[:10]
    assert len(np.unique(far, axis=0)) == 10 and (far[:, 1] < layout.margin).all()
    assert "10 workers who start off the map, up to 21.2 km" in layout.note
    drawn = (np.concatenate([layout.tasks, layout.workers[10:]]) - layout.origin) / layout.km
    true = np.concatenate([timeline.tasks[["x", "y"]], timeline.workers[["x", "y"]][10:]])
    assert f"up to {np.ceil(1000 * np.hypot(*(drawn - true).T).max()):.0f} m" in layout.note


def test_a_gif_has_two_frames_a_slot(sample, tmp_path):
    replay, path = mcs_sim.replay(sample("plain")), tmp_path / "run.gif"
    replay.to_gif(path, slot=1)
    with Image.open(path) as gif:
        assert gif.n_frames == 4
    with pytest.raises(mcs_sim.InputError, match="--force"):
        replay.to_gif(path)
