"""Input that cannot be used is refused early, and for its real cause."""

import io
import re
import zipfile

import openpyxl
import pandas as pd
import pytest
import scipy.spatial

import mcs_sim
from mcs_sim import InputError
from mcs_sim.sources import geometry
from mcs_sim.sources.population import build_population

TASKS = "task,budget,demand,redundancy\nt,90,10,0\n"
WORKERS = "worker,arrival_prob\na,0.9\nb,0.8\n"


def pairs_with(intent, header="intent", stored=None):
    """A workbook whose cell F3 is `intent`. `stored` is how a spreadsheet would save it."""
    book = openpyxl.Workbook()
    book.active.append(["task", "worker", "quality", "payment", "cost", header, "remark"])
    book.active.append(["t", "a", 11, 9, 2, None, "=1+1"])
    book.active.append(["t", "b", 11, 9, 2, intent])
    book.active["F2"].number_format = "0"  # a blank that is stored, for its style
    book.save(written := io.BytesIO())
    with zipfile.ZipFile(written) as old, zipfile.ZipFile(saved := io.BytesIO(), "w") as new:
        for name in old.namelist():
            part = old.read(name).decode()
            if stored and '<c r="F3"' in part:
                start = part.index('<c r="F3"')
                part = part[:start] + stored + part[part.index("</c>", start) :]
            new.writestr(name, part)
    return saved.getvalue()


@pytest.mark.parametrize(
    ("pairs", "cell"),
    [(pairs_with("=1-1"), "F3"), (pairs_with(0, '="intent"'), "F1")],
    ids=["row", "header"],
)
def test_a_formula_with_no_saved_value_is_refused_by_cell(tables, pairs, cell):
    with pytest.raises(InputError, match=f"sheet 'Sheet', cell {cell}: its formula has no saved"):
        build_population(tables(tasks=TASKS, workers=WORKERS, pairs=pairs))


@pytest.mark.parametrize(
    ("stored", "intent"),
    [('<c r="F3"><f>1-1</f><v>0</v>', False), ('<c r="F3" t="str"><f>""</f><v></v>', True)],
)
def test_a_formula_counts_as_its_saved_value(tables, stored, intent):
    scenario = tables(tasks=TASKS, workers=WORKERS, pairs=pairs_with("=1-1", stored=stored))
    assert build_population(scenario).intent.tolist() == [True, intent]


def as_by_xlsxwriter(*values):
    """Workers whose chances are formulas. XlsxWriter stores 0, unless it is given the value."""
    book = openpyxl.Workbook()  # which also asks to be recalculated
    book.properties.creator = ""
    for row in (["worker", "arrival_prob"], ["a", "=9/10"], ["b", "=1-1"]):
        book.active.append(row)
    book.save(written := io.BytesIO())
    stored = iter(values)
    with zipfile.ZipFile(written) as old, zipfile.ZipFile(saved := io.BytesIO(), "w") as new:
        for name in old.namelist():
            part = old.read(name).decode()
            new.writestr(name, re.sub("<v ?/>|<v></v>", lambda _: f"<v>{next(stored)}</v>", part))
    return saved.getvalue()


def test_zeros_that_stand_in_for_formulas_are_refused(tables):
    given = {"tasks": TASKS, "pairs": "task,worker,quality,payment,cost\nt,a,11,9,2\n"}
    with pytest.raises(InputError, match="cell B2: its formula has no saved value"):
        build_population(tables(workers=as_by_xlsxwriter(0, 0), **given))
    population = build_population(tables(workers=as_by_xlsxwriter(0.9, 0), **given))
    assert population.market.workers.arrival_prob.tolist() == [0.9, 0]


def test_a_merged_cell_counts_in_each_of_its_rows(tmp_path):
    rows = [(cab, f"2024-01-0{day}", 1.5, 2.5, 1.6, 2.6) for cab in "ab" for day in (1, 2, 3)]
    frame = pd.DataFrame(rows[:-1], columns=["cab", "time", "lat", "lon", "end_lat", "end_lon"])
    frame.set_index(["cab", "lat", "time"]).to_excel(tmp_path / "a.xlsx", startrow=2, startcol=1)
    report = mcs_sim.trace(tmp_path)
    assert (report.vehicles["trips"].tolist(), report.summary["dropped"]) == ([3, 2], {})


@pytest.mark.parametrize(
    ("before", "message"),
    [(WORKERS, "row 4: the line is over the limit of 16 MB"), ("", "starts with a line over")],
)
def test_a_line_of_20_mb_is_named_as_too_long(tables, before, message):
    with pytest.raises(InputError, match=message):
        build_population(tables(tasks=TASKS, workers=before + "x" * 20_000_000 + "\n", pairs=""))


def test_a_long_cell_within_the_limit_is_read_among_uneven_rows(tmp_path):
    rows = f"id,time,lat,lon,remark\na,2024-01-01,1,1,{'x' * 200_000}\na,2024-01-02,1,1\n"
    (tmp_path / "a.csv").write_text(rows)
    assert mcs_sim.trace(tmp_path).summary["rows"] == 2


def test_counting_pairs_stops_soon_after_the_limit(monkeypatch):
    counted = []

    class Counting(scipy.spatial.KDTree):
        def count_neighbors(self, *arguments):
            counted.append(super().count_neighbors(*arguments))
            return counted[-1]

    monkeypatch.setattr(scipy.spatial, "KDTree", Counting)
    monkeypatch.setattr(geometry, "MOST_PAIRS", 50_000)
    market = {"tasks": 2000, "workers": 5000, "reach_km": 1}
    with pytest.raises(InputError, match="pairs, over the limit of 50,000"):
        build_population(mcs_sim.load_scenario("paper", {"market": market}))
    assert 50_000 < sum(counted) <= 100_000
