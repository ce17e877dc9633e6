"""Every form of a result comes from one description."""

import html
import re
import shutil
import subprocess
from dataclasses import dataclass
from itertools import pairwise, product
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.text import Text
from rich.console import Console
from scipy import stats

import mcs_sim
from mcs_sim.policies.registry import BUILT_IN
from mcs_sim.record.showing import Shown
from mcs_sim.record.sweep_folder import Cell, combinations, tabulate
from mcs_sim.record.wording import short_names
from mcs_sim.views.forms.latex import escaped
from mcs_sim.views.forms.terminal import summary
from mcs_sim.views.pages import api, document
from mcs_sim.views.pages.content import Chart, Page, Picture, Section, Table, key_of, measure_of
from mcs_sim.views.pictures import figures_of, pictures_of
from mcs_sim.views.privacy import plot_attacks

SMALL = ("--set=market.tasks=4", "--set=market.workers=20", "--set=time.epochs=1", "--jobs=1")
STATIONS = [f"air-quality-{side}-station" for side in ("north", "south")]
LONG = [f"a-long-name-of-a-policy-{side}-with-the-same-long-ending-as-its-twin" for side in "AB"]
HOSTILE = ["a_b&c%d#e$f{g}", r"\input{x} ^^M ~", '[1]<a>|"q"', "*a--b", "é ł ε 中", "x\ny\x1b[2J"]
needs_latex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="no pdflatex or pdftotext"
)


def made_up(vary, policies):
    def figures(cell):
        return {"sw": 23_000 + 300 * cell.seed, "completion": 0.9, "ni": 1400, "paid": 0}

    cells = (Cell(*parts) for parts in product(combinations(vary), policies, (1, 2, 3)))
    note = "A note's\n\\broken ^^M\\lines\r\\too"
    runs = [(cell, {"figures": figures(cell), "notes": [note]}) for cell in cells]
    return tabulate(list(vary), runs, None)


def printed(result):
    console = Console(width=200)
    with console.capture() as capture:
        console.print(summary(api.describe(result)))
    return capture.get()


def words_in(figure):
    return [text.get_text().replace("\n", "") for text in figure.findobj(Text)]


def assert_fits_a_column(figure):
    figure.draw_without_rendering()
    drawn = figure.get_tightbbox()
    assert figure.get_figwidth() == 3.5 and drawn.x0 >= 0 and drawn.x1 <= 3.5
    assert min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text()) >= 7


def compiled(table, folder):
    """The text of a paper whose columns are 3.5 inches wide, and which nothing overflows."""
    start = (
        r"\documentclass[twocolumn]{article}\usepackage{booktabs}\textwidth=7.2in\textheight=9in"
    )
    start += r"\columnsep=.2in\oddsidemargin=-.4in\topmargin=-.5in\begin{document}Text."
    (folder / "t.tex").write_text(f"{start}\n{table}\\end{{document}}", encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "t"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0 and not re.search("Overfull|too large", done.stdout), done.stdout
    return subprocess.check_output(["pdftotext", "-layout", folder / "t.pdf", "-"], text=True)


def test_a_new_result_gets_every_form_from_its_description(monkeypatch, tmp_path, content):
    @dataclass
    class Weather(Shown):
        days: pd.DataFrame

    def weather_page(result):
        chart = Chart("along", "By day", "day", joined=True, beside="usual")
        metrics = [measure_of(n, result.days[n].to_frame("mean")) for n in ("rain", "usual")]
        table = Table("In all", ["What", "Sum"], [["rain", "17.5"]])
        section = Section([key_of(result.days["day"])], metrics, [chart], tables=[table])
        picture = Picture("rain", section, [chart], ["rain"])
        return Page("weather", "It rained.", "In mm.", None, [], [section], [picture])

    monkeypatch.setitem(api._DESCRIPTIONS, Weather, weather_page)
    monkeypatch.setattr(document, "MOST_POINTS", 2)
    result = Weather(pd.DataFrame({"day": [3, 1, 2], "rain": [10, 7.5, 0], "usual": 4}))
    assert all(
        "17.5" in form for form in (printed(result), result._repr_html_(), result.to_latex())
    )
    assert [name for name, _ in pictures_of(result)] == ["rain.png", "rain.pdf"]
    [(_, figure)] = figures_of(result)
    assert [list(line.get_ydata()) for line in figure.axes[0].lines] == [[7.5, 0, 10], [4, 4, 4]]
    mcs_sim.write_page(result, tmp_path / "p.html")
    [section] = content(tmp_path / "p.html")["sections"]
    [days], rain = section["keys"], section["metrics"][0]["mean"]
    assert [days["numbers"][at] for at in days["at"]] == [3, 1] and rain == [10, 7.5]


def test_the_forms_of_a_comparison_agree_on_a_tiny_number(small):
    own = {"tiny": lambda run: run.scenario.seed * 1e-5}
    result = mcs_sim.compare(small, ["greedy"], metrics=own, seeds=3, jobs=1)
    reach = stats.ttest_1samp([1e-5, 2e-5, 3e-5], 0).confidence_interval().high - 2e-5
    assert all(f"2e-05 ± {reach:.2g}" in form for form in (result._repr_html_(), printed(result)))
    assert rf"2e-05\,$\pm$\,{reach:.2g}" in result.to_latex()


def test_a_sweep_with_no_finished_run_still_shows():
    failed = tabulate(["dropout.rate"], [(Cell({"dropout.rate": 0}, "a", 1), {"error": "x"})], None)
    for sweep in (failed, tabulate(["dropout.rate"], [], None)):
        assert "No run has finished well" in sweep._repr_html_() and not list(figures_of(sweep))
    assert "leave out 1 of the 1 runs" in printed(failed)


@given(st.sets(st.lists(st.sampled_from(["a" * 9, "b" * 20, "c", "…"]), max_size=8).map("".join)))
def test_no_two_names_get_one_label(names):
    assert len(set(short_names(names).values())) == len(names)


def test_tasks_with_long_names_can_be_told_apart(cli, tables, content):
    rows = (f"{name},{n},0,200,900,0.1" for n, name in enumerate(STATIONS))
    scenario = tables(
        {"time": {"epochs": 1, "slots_per_epoch": 1}, "market.reach_km": 0.5},
        tasks="\n".join(["task,x,y,budget,demand,redundancy", *rows]),
        workers="worker,x,y,arrival_prob\nv,0,0,1\nw,1,0,1\n",
    )
    result = mcs_sim.hotspots(scenario, seeds=2, jobs=1, html="p.html")
    assert sorted(content(Path("p.html"))["sections"][0]["keys"][0]["short"]) == STATIONS
    assert result.tasks["task"][0] in result.answer
    mcs_sim.run(scenario, policy="greedy", out="run")
    texts = [printed(result), result._repr_html_(), mcs_sim.plan(scenario)._repr_html_()]
    texts.append(cli("replay", "run").out)
    assert any(name in cli("replay", "run", "--messages").out for name in STATIONS)
    for text in (*texts, *(words_in(figure) for _, figure in figures_of(result))):
        assert all(name in text for name in STATIONS), text


def test_policies_with_long_names_can_be_told_apart(small, tmp_path, content):
    policies, page = dict.fromkeys(LONG, "greedy"), tmp_path / "p.html"
    result = mcs_sim.compare(small, policies, seeds=1, jobs=1, html=page)
    first, second = labels = content(page)["sections"][0]["keys"][0]["short"]
    assert "-A-" in first and "-B-" in second and len(first) <= 32
    for _, figure in figures_of(result):
        assert set(labels) <= set(words_in(figure))
    assert all(name in html.unescape(result._repr_html_()) for name in LONG)
    assert all(escaped(label) in result.to_latex() for label in labels)
    sweep = made_up({"dropout.model": [f"{name}.py:f" for name in LONG]}, ["greedy"])
    assert len({tick.get_text() for tick in mcs_sim.plot_sweep(sweep).get_xticklabels()}) == 2


@pytest.mark.parametrize("policies", [["iparts", "noon"], list(BUILT_IN)[:6]])
def test_pictures_fit_a_column_in_type_of_7_points(policies):
    sweep = made_up({"dropout.rate": [0, 0.5], "market.workers": [8, 9]}, policies)
    figures = dict(figures_of(sweep))
    for figure in (figures["sw"], figures["sw-map-iparts"], mcs_sim.plot_sweep(sweep).figure):
        assert_fits_a_column(figure)


def test_a_picture_with_no_description_fits_a_column_too():
    modes = ["memoized", "fresh", "none", "persistent"]
    rows = pd.DataFrame(
        product(["epochs", "drift"], modes, [1, 50]), columns=["study", "mode", "step"]
    )
    assert_fits_a_column(plot_attacks(rows.assign(measure="likelihood", mean=0.8, low=0.7, high=1)))


def test_labels_of_one_line_and_of_two_keep_apart(small):
    policies = dict.fromkeys([*"abcd", *LONG], "greedy")
    result = mcs_sim.compare(small.with_values({"time.epochs": 1}), policies, seeds=1, jobs=1)
    figure = dict(figures_of(result))["metrics"]
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_yticklabels()]
    assert len(boxes) == 6 and all(upper.y0 > lower.y1 for upper, lower in pairwise(boxes))


def test_series_differ_without_their_colours():
    lines = mcs_sim.plot_sweep(made_up({"dropout.rate": [0, 1]}, list(BUILT_IN))).lines
    assert len({line.get_marker() for line in lines}) == len(lines) == len(BUILT_IN)


def test_a_latex_table_has_the_means_and_intervals(cli):
    study = ("compare", "paper", *SMALL, "--policies=iparts,greedy", "--seeds=3", "--latex=t.tex")
    found, table = cli(*study, "--json").json, Path("t.tex").read_text()
    for part, sign in (("means", ""), ("differences", "+")):
        mean, high = (found[part]["greedy"]["ni"][end] for end in ("mean", "high"))
        assert rf"& {mean:{sign}.1f}\,$\pm$\,{high - mean:.1f} \\" in table
    assert "exists already" in cli(*study).err and "in .tex" in cli(*study, "--latex=t.csv").err


def test_a_resumed_sweeps_table_has_the_folders_points(cli, monkeypatch):
    monkeypatch.setattr("mcs_sim.studies.machinery.runner.pictures_of", lambda _: ())
    study = ("sweep", "paper", *SMALL, "--policies=greedy", "--seeds=1", "--latex=t.tex")
    for rate in (0.1, 0.5):
        assert "LaTeX: t.tex" in cli(*study, "--out=out", f"--vary=dropout.rate={rate}").out
    assert re.findall(r"^(\S+) & greedy", Path("t.tex").read_text(), re.M) == ["0.1", "0.5"]
    assert cli(*study, "--out=other").code == 2
    sweep = mcs_sim.open_sweep("out")
    assert "Pay to workers" in sweep.to_latex(["paid"]) and "welfare" not in sweep.to_latex(
        ["paid"]
    )
    with pytest.raises(mcs_sim.InputError, match="Did you mean 'paid'"):
        sweep.to_latex(["payd"])


@needs_latex
def test_latex_sets_any_label_as_text(tmp_path, caplog):
    text = compiled(made_up({}, HOSTILE).to_latex(["sw"]), tmp_path)
    for shown in ("b&c%d#e", r"\input{x}", '[1]<a>|"q"', "*a--b", "[U+4E2D]", r"x\ny\x1b[2J"):
        assert shown in text
    assert "broken" not in text and "written U+" in caplog.text


@needs_latex
def test_a_table_fits_a_column_or_says_so_and_loses_no_row(tmp_path, caplog):
    usual = made_up({"dropout.rate": [n / 100 for n in range(60)]}, ["iparts", "iparts-flex"])
    table = usual.to_latex()
    assert "table*" not in table and not caplog.text
    assert compiled(table, tmp_path).count("23,600") == 120
    table = made_up({"dropout.rate": [0]}, LONG).to_latex()
    assert all("does not fit a column" in said for said in (table, caplog.text))
    assert compiled(table, tmp_path).count("23,600") == 2
