"""What is natural to type works or gets the right form, and what is printed fits 80 columns."""

import io
import re
import shlex
from importlib.metadata import EntryPoint
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.console import Console
from typer.main import get_command

from mcs_sim.cli.app import app
from mcs_sim.policies import registry
from mcs_sim.scenario.arguments import parse_axes
from mcs_sim.scenario.loading import bundled
from mcs_sim.views.text import table

TINY = ("--set", "market.tasks=4", "--set", "time={epochs=1,slots_per_epoch=1}")
COMMANDS = get_command(app).commands


def test_the_help_gives_each_command_one_whole_line(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    lines = cli("-h").out.splitlines()
    for name, command in COMMANDS.items():
        [line] = [line for line in lines if line.startswith(f"  {name} ")]
        assert line.endswith(command.help.partition("\n")[0])


def test_the_reference_has_every_command():
    page = (Path(__file__).parents[2] / "docs/commands.md").read_text(encoding="utf-8")
    table = page.split("\n## ")[0]
    assert set(re.findall(r" \| `(\w[\w-]+)[ `].*\|$", table, re.MULTILINE)) == set(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_help_shows_every_flag(cli, name):
    flags = {flag for each in COMMANDS[name].params for flag in each.opts if flag[0] == "-"}
    assert flags <= set(re.findall(r"(?:^  |, )(--[\w-]+)", cli(name, "-h").out, re.MULTILINE))


@pytest.mark.parametrize(
    ("command", "names"), [("scenarios", bundled()), ("policies", registry.NAMES)]
)
def test_a_list_gives_each_name_a_sentence_on_one_line(cli, monkeypatch, command, names):
    monkeypatch.setenv("COLUMNS", "80")
    listed, out = cli(command, "--json").json, cli(command).out
    assert list(listed) == list(names)
    for name, entry in listed.items():
        assert re.fullmatch(r"\w.{20,}[.?]", entry["summary"])
        assert re.search(rf"^ {name} +{re.escape(entry['summary'])} *$", out, re.MULTILINE)


def test_an_installed_policy_is_listed_without_being_loaded(cli, monkeypatch):
    broken = EntryPoint("mine", "no_such_module:Mine", registry.ENTRY_POINT_GROUP)
    monkeypatch.setattr(registry, "entry_points", lambda group: [broken])
    assert "no_such_module:Mine" in cli("policies", "--json").json["mine"]["summary"]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:0.5:0.1", [0.0, 0.1, 0.2, 0.3, 0.4, 0.5]),
        ("10:30:10", [10, 20, 30]),  # which TOML would read as a time of day
        ("0:1:.3", [0.0, 0.3, 0.6, 0.9]),
        ("3 : 1 : -1, 7, [1, 2]", [3, 2, 1, 7, [1, 2]]),
        ("1e-3:2e-3:1e-3", [0.001, 0.002]),
        ("5:5:1", [5]),
        ('"1:3:1",1:2,own.py:model', ["1:3:1", "1:2", "own.py:model"]),
    ],
)
def test_a_range_gives_the_values_that_one_would_type(text, values):
    assert repr(parse_axes([f"policies.Mine.x={text}"])["policies.Mine.x"]) == repr(values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0:0.5", "lacks a step"),
        ("0:0.5:0", "never reaches 0.5"),
        ("0.5:0:0.1", "never reaches 0"),
        ("0:0.1:0.5", "step longer than its range"),  # the order of MATLAB
        ("0:1:1e-99", "over the limit"),
    ],
)
def test_a_range_that_cannot_be_meant_is_refused(cli, text, message):
    outcome = cli("sweep", "paper", "--vary", f"dropout.rate={text}")
    assert outcome.code == 2 and message in outcome.err


def test_a_sweep_runs_a_range(cli):
    found = cli(
        "sweep", "paper", *TINY, "--seeds=1", "--jobs=1", "--vary=dropout.rate=0:0.3:0.1", "--json"
    )
    assert {row["dropout.rate"] for row in found.json["intervals"]} == {0, 0.1, 0.2, 0.3}


@pytest.mark.parametrize(
    ("setting", "form"),
    [
        ("market.budget=200,250", "market.budget=[200, 250]"),
        ("market.budget=200:250", "market.budget=[200, 250]"),
        ("market.distance_weights=0,1,0", "market.distance_weights=[0, 1, 0]"),
        ("dropout.shocks.0.slots=0,1", "dropout.shocks.0.slots=[0, 1]"),
        ("market.workers=20,30", "market.workers=20,30"),
        ("dropout.rate=0:0.2:0.1", "dropout.rate=0:0.2:0.1"),
    ],
)
def test_several_values_after_set_get_a_form_that_works(cli, setting, form):
    scenario = ("paper", *TINY, "--set", "dropout.shocks=[{slots=0,share=0.1}]")
    outcome = cli("run", *scenario, "--set", setting)
    mend = shlex.split(re.search(r'--(set|vary) ".*"', outcome.err)[0])
    assert (outcome.code, mend[1]) == (2, form)
    assert cli("sweep", *scenario, *mend, "--seeds", 1, "--jobs", 1).code == 0


def test_a_comma_for_thousands_is_not_taken_for_a_range(cli):
    assert "without commas: 1000." in cli("run", "paper", "--set", "market.budget=1,000").err


WORDS = st.text("ab界._-", min_size=1, max_size=16)
PHRASES = st.lists(WORDS, min_size=1, max_size=8).map(" ".join)
NUMBERS = st.integers(0, 10**6).map(lambda number: f"{number:,} ± {number // 7:,}")


@settings(max_examples=30)
@given(st.data(), st.lists(st.booleans(), min_size=2, max_size=10))
def test_a_table_at_80_columns_splits_no_word_and_no_number(data, holds_numbers):
    headers = [data.draw(PHRASES) for _ in holds_numbers]
    row = [data.draw(NUMBERS if numbers else PHRASES) for numbers in holds_numbers]
    right = [position for position, numbers in enumerate(holds_numbers) if numbers]
    console = Console(file=io.StringIO(), width=80)
    console.print(table(headers, [row], right))
    out = console.file.getvalue()
    assert set(" ".join([*headers, *row]).split()) <= set(out.split())
    assert all(row[position] in out for position in right)


def test_a_word_longer_than_the_line_loses_no_letter():
    console = Console(file=io.StringIO(), width=80)
    console.print(table(["Rule", "Detail"], [("a rule", "x" * 200)]))
    assert console.file.getvalue().count("x") == 200
