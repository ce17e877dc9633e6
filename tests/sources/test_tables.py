import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcs_sim
from mcs_sim import InputError
from mcs_sim.sources.population import build_population

TASKS = "task,budget,demand,redundancy\n007,1250.5,24,0.3\nCafé,90,10,0\n"
WORKERS = "worker,arrival_prob\nNA,0.9\n1.0,0.8\n"
PAIRS = "task,worker,quality,payment,cost\nCafé,NA,11,9,2\n007,1.0,16,10,4\n007,NA,20,10,5\n"
FILES = {"tasks": TASKS, "workers": WORKERS, "pairs": PAIRS}


def test_listed_pairs_are_taken_as_given_and_ids_as_typed(tables):
    population = build_population(tables(**FILES))
    market = population.market
    assert (market.tasks.id, market.workers.id) == (("007", "Café"), ("NA", "1.0"))
    assert np.array(list(vars(market.pairs).values())).T.tolist() == [
        [0, 0, 20, 10, 5],
        [0, 1, 16, 10, 4],
        [1, 0, 11, 9, 2],
    ]
    assert population.intent.all()
    run = mcs_sim.run(tables(**FILES))
    assert run.table("workers")["worker"].tolist() == ["NA", "1.0"]
    assert mcs_sim.check(run).ok


def test_pairs_from_places_follow_the_formulas(tables):
    scenario = tables(
        {
            "market.capability": 50,
            "market.cost_per_km": 0.5,
            "market.distance_weights": [1, 10, 100],
            "privacy.mode": "none",
        },
        tasks="task,budget,demand,redundancy,x,y,intent_prior\nt,100,20,0.1,0,0,0.9",
        workers="worker,arrival_prob,x,y,end_x,end_y\nw,1,3,4,3,0",
    )
    market = build_population(scenario).market
    assert market.pairs.quality == pytest.approx([1 / (1 / 50 + 0.015 * (5 + 3))])
    assert market.pairs.cost == pytest.approx([0.5 * (4 + 10 * 5 + 100 * 3)])
    assert market.tasks.intent_prior.tolist() == [0.9]


def test_parquet_tables_with_whole_number_ids(tables):
    tasks = pd.DataFrame(
        {"task": [7], "budget": 90, "demand": 10, "redundancy": 0.1, "x": 0, "y": 0}
    )
    scenario = tables(tasks=tasks.to_parquet(), workers="worker,arrival_prob,x,y\nw,1,0,0")
    assert build_population(scenario).market.tasks.id == ("7",)


@settings(max_examples=150)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    delimiter=st.sampled_from(",;\t"),
    comma=st.booleans(),
    thousands=st.booleans(),
    header=st.sampled_from([str, str.upper, " {} ".format]),
    title=st.sampled_from([[], ["Tasks, March"], ["Report", ""]]),
    gap=st.sampled_from([[], [[""]], [[" "]], [[""] * 4]]),
)
def test_a_table_reads_the_same_however_it_was_saved(
    tables, encoding, line_end, delimiter, comma, thousands, header, title, gap
):
    marks = str.maketrans(".,", ",." if comma else ".,")
    budget = "1,250.5" if thousands else "1250.5"
    rows = [
        [header(name) for name in ("task", "budget", "demand", "redundancy")],
        ["007", budget.translate(marks), "24", "0.3".translate(marks)],
        *gap,
        ["Café", "90", "10", "0"],
        *gap,
    ]
    lines = [delimiter.join(f'"{c}"' if delimiter in c else c for c in row) for row in rows]
    content = line_end.join([*title, *lines]).encode(encoding)
    tasks = build_population(tables(**{**FILES, "tasks": content})).market.tasks
    assert tasks.id == ("007", "Café")
    assert (tasks.budget.tolist(), tasks.redundancy.tolist()) == ([1250.5, 90], [0.3, 0])


@pytest.mark.parametrize(
    ("cell", "by_point", "by_comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)]
)
def test_an_ambiguous_number_is_settled_by_the_setting(tables, cell, by_point, by_comma):
    scenario = tables(
        **{**FILES, "tasks": f"task;budget;demand;redundancy\n007;{cell};24;0\nCafé;9;1;0"}
    )
    with pytest.raises(InputError, match=r"row 2, column 'budget'.*Set market.tables.decimal"):
        build_population(scenario)
    for mark, value in ((".", by_point), (",", by_comma)):
        settled = scenario.with_values({"market.tables.decimal": mark})
        assert build_population(settled).market.tasks.budget[0] == value


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("tasks", "", "tasks.csv is empty"),
        ("tasks", "task,budget,demand,redundancy\n", "tasks.csv has no rows"),
        ("tasks", "task,budget,demand,redundancy", "tasks.csv has no rows"),
        ("tasks", "task,budget\nt,1", "tasks.csv lacks the columns demand, redundancy"),
        ("tasks", "task,budget,demand,redundancy,Budget\nt,1,1,0,2", "two columns named 'budget'"),
        ("tasks", TASKS + "\n \nt,-5,1,0", "row 6, column 'budget': expected a number from 0"),
        (
            "tasks",
            TASKS + "t,NaN,1,0",
            "row 4, column 'budget': expected a number from 0 to 1e12, not 'NaN'",
        ),
        (
            "tasks",
            TASKS + "t,,1,0",
            "row 4, column 'budget': expected a number from 0 to 1e12, not a blank",
        ),
        ("tasks", TASKS + "t,lots,1,0", "row 4, column 'budget': 'lots' is not a number"),
        ("tasks", TASKS + "t,1,1", "row 4: it has 3 cells, and the header has 4"),
        ("tasks", TASKS + "007,1,1,0", "row 4, column 'task': '007' repeats the id of row 2"),
        ("tasks", TASKS + "Total,1340.5,34,0.3", "row 4, column 'task': this is a row of totals"),
        ("tasks", TASKS + "Cafe\u0301,1,1,0", "repeats the id of row 3"),
        ("tasks", TASKS + ",1,1,0", "row 4, column 'task': expected an id"),
        ("tasks", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "is not a text table"),
        ("workers", WORKERS + "w,1.4", "row 4, column 'arrival_prob': expected a probability"),
        ("pairs", PAIRS + "007,ghost,1,1,1", "row 5, column 'worker': 'ghost' is not in the table"),
        (
            "pairs",
            PAIRS + "007,NA,1,1,1",
            "row 5, column 'worker': 'NA' repeats the task and worker of row 4",
        ),
    ],
)
def test_a_bad_table_names_the_file_row_and_column(tables, name, content, message):
    with pytest.raises(InputError, match=re.escape(message)) as error:
        build_population(tables(**{**FILES, name: content}))
    assert f"{name}.csv" in str(error.value)


def test_a_missing_file_or_key_is_named(tables):
    with pytest.raises(InputError, match=r"set market\.tables\.workers"):
        build_population(tables(tasks=TASKS, pairs=PAIRS))
    with pytest.raises(InputError, match=r"gone\.csv does not exist"):
        build_population(tables(**FILES).with_values({"market.tables.pairs": "gone.csv"}))
