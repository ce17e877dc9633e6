"""The pages in Chromium. The `tab` fails a test on any request, dialog or console error."""

import shlex

import pytest

import mcs_sim
from mcs_sim.record.dropout_results import shown_value
from mcs_sim.record.wording import plus_minus

ODD = ["</script><b>x</b>", "$x$ %{y} &amp;", "<a href='//a.b'>1</a>", "__proto__"]
DRAWN = """(figure) => [...figure.querySelectorAll(".drawing")].flatMap((plot) => plot.data)
  .filter((trace) => trace.customdata)"""


@pytest.fixture
def show(tab, tmp_path):
    def open_page(result):
        mcs_sim.write_page(result, tmp_path / "page.html")
        tab.goto((tmp_path / "page.html").as_uri())
        tab.wait_for_selector("main:not([aria-busy])")
        return tab

    return open_page


def table_of(tab, section=0):
    rows = tab.locator(".listing").nth(section).locator("tbody tr")
    return rows.evaluate_all("rows => rows.map((r) => [...r.cells].map((c) => c.textContent))")


def hover(tab, mark):
    """Put the pointer on a mark, and give the text that appears."""
    tab.mouse.move(0, 0)
    mark.evaluate("mark => mark.scrollIntoView({ block: 'center' })")
    box = mark.bounding_box()
    tab.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    tab.wait_for_selector(".hovertext")
    return " ".join(tab.locator(".hovertext .line").all_text_contents())


def holds_no_markup(tab):
    assert tab.locator("body :is(b, i, a, img, [style*='font-weight:bold'])").count() == 0


def fits_a_phone(tab):
    tab.set_viewport_size({"width": 360, "height": 700})
    tab.wait_for_function("() => document.documentElement.scrollWidth <= 360")


def test_a_sweeps_controls_charts_and_table_show_its_numbers(show, tiny):
    vary = {"dropout.rate": [0.6, 0.0], "market.workers": [30, 45]}
    policies = {"iparts": "iparts", "greedy": "greedy", "twin": "greedy"}
    result = mcs_sim.sweep(tiny, vary, policies=policies, seeds=3, jobs=1)
    tab = show(result)
    ends = result.intervals.query("metric == 'completion' and policy == 'iparts'")["mean"]
    assert f"falls from {ends.iloc[2]:.3f} to {ends.iloc[0]:.3f}" in tab.inner_text("h1")

    tab.get_by_label("Metric", exact=True).select_option("Social welfare")
    tab.get_by_label("Number of workers", exact=True).select_option("45")
    welfare = result.intervals.query("metric == 'sw'")
    assert [row[3] for row in table_of(tab)] == list(map(plus_minus, welfare.to_dict("records")))
    lines, _, heat, ranks = (figure.evaluate(DRAWN) for figure in tab.locator("figure").all())
    shown = welfare[welfare["market.workers"] == 45].sort_values("dropout.rate", kind="stable")
    for line, rank in zip(lines, ranks, strict=True):
        own = shown[shown["policy"] == line["name"]]
        assert (line["x"], line["y"]) == ([0, 0.6], list(own["mean"]))
        [mean], [above] = rank["x"], rank["error_x"]["array"]
        assert [mean, mean + above] == pytest.approx(list(own.iloc[1][["mean", "high"]]))
    band = tab.locator(".drawing").first.evaluate("plot => plot.data[0].y")
    first = shown[shown["policy"] == "iparts"]
    assert band == [*first["low"], *first["high"][::-1]]
    assert heat[0]["z"][1] == list(first["mean"])
    assert len({line["marker"]["size"] for line in lines}) == 3

    text = hover(tab, tab.locator("figure").first.locator(".point").nth(2))
    assert plus_minus(shown.iloc[1]) in text and "The same here" in text
    tab.mouse.down()
    tab.mouse.up()
    tab.wait_for_function("() => document.querySelector('pre').textContent.includes('y greedy')")
    assert tab.get_by_label("Dropout rate", exact=True).input_value() == "0"
    tab.get_by_label("Seed", exact=True).select_option(index=2)
    command = tab.locator("pre").first.text_content()
    assert "workers=45" in command and "--seed 3" in command and "dropout.rate" not in command
    fits_a_phone(tab)


def test_a_sweeps_panels_show_users_text_as_text(show, tiny, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    models = ["<img src=x>.py:f", "<b>$x$.py:f"]
    for model in models:
        (tmp_path / model.removesuffix(":f")).write_text("def f(crowd): return 0.5")
    policies = dict.fromkeys(ODD, "greedy")
    tab = show(mcs_sim.sweep(tiny, {"dropout.model": models}, policies=policies, seeds=1, jobs=1))
    chart = tab.locator("figure").first
    assert chart.locator("h4").all_text_contents() == ODD
    ticks = chart.locator(".drawing").first.locator(".xtick").all_text_contents()
    for tick, model in zip(ticks, models, strict=True):
        assert tick.replace(" ", "").endswith(model.replace(" ", ""))
    assert ODD[0] in hover(tab, chart.locator(".point").first)
    assert f"dropout.model={tmp_path / models[0]}" in shlex.split(tab.text_content("pre"))
    holds_no_markup(tab)


def test_a_comparison_shows_its_differences_and_users_text_as_text(show, tiny):
    policies = dict(zip(ODD, ["iparts", "greedy", "osm", "random"], strict=True))
    metric = "<i>$n$</i>"
    result = mcs_sim.compare(
        tiny, policies, metrics={metric: lambda run: run.summary["ni"]}, seeds=3, jobs=1
    )
    tab = show(result)
    assert ODD[0] in tab.inner_text("h1")
    tab.get_by_label("Metric", exact=True).select_option(metric)
    means, gaps = (t[t["metric"] == metric] for t in (result.means, result.differences))
    differences = ["reference", *(plus_minus(row, "+") for row in gaps.to_dict("records"))]
    expected = zip(ODD, map(plus_minus, means.to_dict("records")), differences, "3333", strict=True)
    assert table_of(tab) == list(map(list, expected))
    ranks, less, against = tab.locator("figure").all()
    assert [trace["x"][0] for trace in less.evaluate(DRAWN)] == [None, *gaps["mean"]]
    ticks = ranks.locator(".ytick").all_text_contents()
    assert [tick.replace(" ", "") for tick in ticks] == [name.replace(" ", "") for name in ODD]
    assert against.locator(".legendtext").all_text_contents() == ODD
    assert ranks.locator(".xtitle").text_content() == metric
    for n, name in enumerate(ODD[:3]):
        text = hover(tab, ranks.locator(".point").nth(n))
        assert name in text and metric in text
    holds_no_markup(tab)
    fits_a_phone(tab)


def test_hotspots_shows_each_task_in_its_place_with_its_id_as_text(show, tables):
    rows = (f'"{name}",99,{6 + 9 * n},0,{n},1' for n, name in enumerate(ODD))
    workers = (f"w{n},0.6,{n % 4},1.2" for n in range(12))
    scenario = tables(
        {"time": {"epochs": 1, "slots_per_epoch": 3}},
        tasks="\n".join(["task,budget,demand,redundancy,x,y", *rows]),
        workers="\n".join(["worker,arrival_prob,x,y", *workers]),
    )
    result = mcs_sim.hotspots(scenario, seeds=3, jobs=1)
    tab, tasks = show(result), result.tasks
    assert tab.inner_text("h1") == result.answer and tasks["failure_rate"].nunique() > 1
    for cells, task in zip(table_of(tab), tasks.to_dict("records"), strict=True):
        rates = "{failure_rate:.1%} ({low:.1%} to {high:.1%})".format(**task)
        assert cells[:2] == [task["task"], rates]
    assert [row[0] for row in table_of(tab, 1)] == list(result.workers["worker"])
    chart = tab.locator("figure").first
    [marks] = chart.evaluate(DRAWN)
    drawn = dict(zip(marks["x"], marks["marker"]["color"], strict=True))
    assert drawn == dict(zip(tasks["x"], 100 * tasks["failure_rate"], strict=True))
    mildest = tasks["task"][marks["customdata"][0]]
    assert mildest in hover(tab, chart.locator(".point").first)
    tab.mouse.down()
    tab.mouse.up()
    tab.locator("dd").get_by_text(mildest, exact=True).wait_for()
    assert shlex.split(tab.locator("pre").first.text_content())[-1] == f"--task={mildest}"
    holds_no_markup(tab)
    fits_a_phone(tab)


def test_a_backtest_shows_its_diagram_with_names_as_text(show, tiny):
    def own(past):
        return 0.7

    own.__name__ = ODD[1]
    policies = {"greedy": "greedy", ODD[0]: "iparts"}
    result = mcs_sim.backtest(tiny, forecasts=["constant", own], policies=policies, seeds=2, jobs=1)
    tab, bands = show(result), result.reliability
    assert tab.inner_text("h1") == result.answer and list(result.forecasts)[1] == ODD[1]
    drawn = tab.locator("figure.against").evaluate(DRAWN)
    for axis, column in (("x", "promised"), ("y", "realised")):
        assert [at for marks in drawn for at in marks[axis]] == list(100 * bands[column])
    above = [reach for marks in drawn for reach in marks["error_y"]["array"]]
    assert above == pytest.approx(list(100 * (bands["high"] - bands["realised"])))
    holds_no_markup(tab)
    fits_a_phone(tab)


def test_a_remedy_shows_its_trials_its_frontier_and_its_check(show, tiny):
    levers = {"market.budget": (60, 200), "policy": ["iparts", "greedy"]}
    metric = ODD[0]
    goal = {"metric": metric, "metrics": {metric: lambda run: run.summary["completion"]}}
    result = mcs_sim.remedy(tiny, levers, at_least=0.8, trials=9, seeds=2, jobs=1, **goal)
    tab, trials = show(result), result.trials
    assert tab.inner_text("h1") == result.answer
    expected = [
        [shown_value(row["market.budget"]), row["policy"], plus_minus(row)]
        for row in trials.to_dict("records")
    ]
    assert sorted(row[:3] for row in table_of(tab)) == sorted(expected)
    frontier = tab.locator(".drawing").first.evaluate("plot => plot.data[0]")
    assert frontier["x"] == pytest.approx(list(result.frontier["cost"]))
    assert frontier["y"] == pytest.approx(list(result.frontier["mean"]))
    [alone] = tab.locator("figure").nth(1).evaluate(DRAWN)
    assert len(alone["x"]) == (trials["policy"] == "iparts").sum() and 155 in alone["x"]
    assert tab.locator("dd").first.inner_text() == shown_value(result.values["market.budget"])
    checked = tab.locator(".table").first.locator("td:nth-child(5)").all_text_contents()
    assert checked == list(map(plus_minus, result.checks.to_dict("records")))
    assert checked[1] in tab.locator("dd", has_text="and a cost of").inner_text()
    assert tab.locator(".ytitle").first.text_content() == metric
    assert metric in hover(tab, tab.locator("figure").nth(1).locator(".point").first)
    holds_no_markup(tab)
    tab.get_by_label("Metric", exact=True).select_option("Online traffic")
    assert tab.locator(".drawing").first.evaluate("plot => plot.data[0].x") == []
    fits_a_phone(tab)


def test_regret_is_drawn_over_the_slots_of_the_run(show, small):
    hidden = small.with_values({"market.hidden": "quality", "time.slots_per_epoch": 2})
    result = mcs_sim.compare(hidden, "greedy,ucb", seeds=2, regret=True, jobs=1)
    drawn = show(result).locator("figure.along").evaluate(DRAWN)
    rows = result.regret.query("metric == 'regret'").groupby("policy")["mean"]
    assert [(trace["x"], trace["y"]) for trace in drawn] == [
        ([0, 1, 2, 3], pytest.approx(list(means))) for _, means in rows
    ]
