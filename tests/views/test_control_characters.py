"""Users' control characters are spelt out in plots and warnings, and reach no terminal."""

import warnings

import pytest
from matplotlib.text import Text

import mcs_sim
from mcs_sim.errors import tell
from mcs_sim.views.pictures import figures_of
from mcs_sim.views.style import render

RAW, SPELT = "a\x1b[2J\x9b", r"a\x1b[2J\x9b"
QUICKLY = {"seeds": 2, "jobs": 1}
OWN = {"metrics": {f"m{RAW}": lambda run: run.summary["sw"]}, **QUICKLY}
STUDIES = {
    "hotspots": lambda s: mcs_sim.hotspots(s, **QUICKLY),
    "compare": lambda s: mcs_sim.compare(s, {RAW: "greedy", "b": "osm"}, **OWN),
    "sweep": lambda s: mcs_sim.sweep(
        s, {"dropout.rate": [0, 1], "risk.quality": [0.1, 1]}, policies={RAW: "greedy"}, **OWN
    ),
    "remedy": lambda s: mcs_sim.remedy(
        s, {"policy": {RAW: "greedy"}}, metric=f"m{RAW}", at_least=-1, **OWN
    ),
}


@pytest.mark.parametrize("study", STUDIES)
def test_plots_spell_them_out(tables, study):
    scenario = tables(
        {"time": {"epochs": 1, "slots_per_epoch": 1}},
        tasks=f"task,x,y,budget,demand,redundancy\n{RAW},0,0,200,900,0.1\n",
        workers="worker,x,y,arrival_prob\nw,1,1,0.9\n",
    )
    figures = [figure for _, figure in figures_of(STUDIES[study](scenario))]
    texts = " ".join(text.get_text() for figure in figures for text in figure.findobj(Text))
    assert SPELT in texts and not {"\x1b", "\x9b"} & set(texts)
    with warnings.catch_warnings(action="error"):
        render(figures[0])


def test_a_logged_warning_spells_them_out(caplog):
    tell(f"{RAW} is not written.")
    assert caplog.messages == [f"{SPELT} is not written."]
