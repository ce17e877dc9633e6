import io
import re
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcs_sim
from mcs_sim import InputError
from mcs_sim.sources.files import input_files
from mcs_sim.sources.population import build_population, notes_on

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
        ("tasks", TASKS + "t,1,1", "row 4, column 'redundancy': expected a number from 0 to below"),
        ("tasks", TASKS + "t,1,1,0,5", "row 4: it has 5 cells, and the table has 4 columns"),
        ("tasks", TASKS + 't,1,1,"0\nu,1,1,0', "row 4: a quote is never closed"),
        ("tasks", b"\xd0\xcf\x11\xe0" + bytes(600), "is an old or locked Excel workbook"),
        ("workers", WORKERS + "NA,1", "row 4, column 'worker': 'NA' repeats the id of row 2"),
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


def test_omitted_blanks_are_read_and_unread_columns_are_noted(tables):
    pairs = "task,worker,quality,payment,cost,intent\n007,NA,1,1,1\n007,1.0,1,1,1,0,\n"
    scenario = tables(**{**FILES, "pairs": pairs})
    population = build_population(scenario)
    assert population.intent.tolist() == [True, False]
    assert "pairs.csv: 1 row has fewer than 6 cells" in notes_on(population, scenario)[0]

    scenario = tables(**{**FILES, "pairs": pairs.replace("intent", "intnet,remark")})
    notes = " ".join(notes_on(build_population(scenario), scenario))
    assert "the column 'intnet' is not read. Did you mean 'intent'?" in notes
    assert "these columns are not read: remark" in notes


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.active.append(["About this market"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def saved(book):
    book.save(content := io.BytesIO())
    return content.getvalue()


TASK_SHEET = [["Tasks, March"], [], ["Task", "Budget", "Demand", "Redundancy"], [7, 1.234, 24, 0.3]]


def test_one_workbook_can_hold_all_three_tables(tables):
    book = workbook(
        Who=[["worker", "arrival_prob"], ["NA", 0.9], [], [123456789012, "80%"]],
        What=[*TASK_SHEET, ["Café", "90,5", 10, 0]],
        Old=TASK_SHEET,
        Offers=[["task", "worker", "quality", "payment", "cost"], ["007", 123456789012, 1, 2, 3]],
    )
    book["What"]["A4"].number_format = "000"
    book["Old"].sheet_state = "hidden"
    scenario = tables(tasks=saved(book))
    path = scenario.market.tables.tasks
    scenario = scenario.with_values({"market.tables": {"workers": path, "pairs": path}})
    market = build_population(scenario).market
    assert (market.tasks.id, market.workers.id) == (("007", "Café"), ("NA", "123456789012"))
    assert market.tasks.budget.tolist() == [1.234, 90.5]
    assert market.workers.arrival_prob.tolist() == [0.9, 0.8]
    assert (market.pairs.task.tolist(), market.pairs.worker.tolist()) == ([0], [1])
    assert [str(file) for file in input_files(scenario)] == [path]


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        (
            {"A": [*TASK_SHEET, ["t", -1, 1, 0]]},
            "sheet 'A', row 5, column 'Budget': expected a num",
        ),
        ({"A": [*TASK_SHEET, ["t", "#DIV/0!", 1, 0]]}, "row 5, column 'Budget': '#DIV/0!' is not"),
        ({"A": [*TASK_SHEET, ["t", "1,234", 1, 0]]}, "Set market.tables.decimal"),
        ({"A": TASK_SHEET, "B": TASK_SHEET}, "has this table on 2 sheets: A, B"),
        ({"Tasks": [["task", "budget"]]}, "sheet 'Tasks' lacks the columns demand, redundancy"),
    ],
)
def test_a_bad_workbook_names_the_sheet(tables, sheets, message):
    with pytest.raises(InputError, match=re.escape(message)):
        build_population(tables(**{**FILES, "tasks": saved(workbook(**sheets))}))


def test_a_table_over_the_limit_is_refused(tables):
    frame = pd.DataFrame({"task": range(100_001), "budget": 1, "demand": 1, "redundancy": 0})
    for content in (frame.to_parquet(), frame.to_csv()):
        with pytest.raises(InputError, match=r"tasks\.csv is over the limit of 100,000 rows"):
            build_population(tables(**{**FILES, "tasks": content}))


CAPPED = """
import resource
from mcs_sim import InputError, plan, load_scenario

with open("/proc/self/statm") as sizes:
    cap = int(sizes.read().split()[0]) * resource.getpagesize() + 500_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for market in ({"workers": 10**9}, {"workers": 10**6, "tasks": 10**5}):
    try:
        plan(load_scenario("paper", {"market": market}))
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_a_huge_market_is_refused_before_it_is_allocated():
    done = subprocess.run([sys.executable, "-c", CAPPED], capture_output=True, text=True)
    assert "market.workers should be less than or equal to 1000000" in done.stdout, done.stderr
    assert "100,000,000,000 pairs, over the limit of 50,000,000" in done.stdout, done.stderr


def test_a_guessed_code_page_is_shown(tables):
    scenario = tables(**{**FILES, "tasks": TASKS.encode("cp1252")})
    (note,) = notes_on(build_population(scenario), scenario)
    assert "tasks.csv is not UTF-8, so it is read as Windows-1252, as in 'Café'" in note
