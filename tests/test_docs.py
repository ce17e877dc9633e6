"""The docs say what the product does: their examples run, and their tables match the code."""

import inspect
import json
import re
import runpy
import shlex
import tomllib
from operator import attrgetter
from pathlib import Path

import pytest
from typer.main import get_command

import mcs_sim
from mcs_sim.cli.app import app
from mcs_sim.record.schema import RISKS, SUMMARY, TABLES
from mcs_sim.scenario.settings import defaults
from mcs_sim.studies import breaking, comparing, failures, remedies, sweeping
from mcs_sim.studies.machinery import runner
from mcs_sim.studies.machinery.executors import executor
from mcs_sim.studies.machinery.grid import make_grid

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# `python` and `console` blocks run, and a block whose first line is "# name.ext" is saved as that.
BLOCK = re.compile(r"^```(python|console|toml|csv|text)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# These show what their examples print: under each command, or in a `text` block after the Python.
WITH_OUTPUT = [ROOT / "docs/tutorial.md", ROOT / "docs/mechanism.md"]
COMMAND = re.compile(r"^\$ mcs-sim (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
STUDIES = (breaking, comparing, failures, sweeping)
NAME = attrgetter("name")


def read(page):
    return page.read_text(encoding="utf-8")


@pytest.fixture
def one_process(monkeypatch):
    monkeypatch.setattr(runner, "executor", lambda *given: executor(1, None))


@pytest.fixture
def quick_studies(one_process, monkeypatch):
    """Run the examples as written, but each study with two short seeds."""

    def shortened(scenario, vary, contenders, seeds, *more):
        short = scenario.with_values({"time.epochs": 1, "time.slots_per_epoch": 1})
        return make_grid(short, vary, contenders, min(seeds, 2), *more)

    for module in (*STUDIES, remedies.bench):
        monkeypatch.setattr(module, "make_grid", shortened)
    monkeypatch.setattr(remedies, "usual_trials", remedies.fewest_trials)


def run_examples(page, cli, capsys):
    """Run a page's blocks in order. Return each output that it shows, with what was printed."""
    names, outputs, printed = {"__name__": "__main__"}, [], ""
    for language, code in BLOCK.findall(read(page)):
        if file := re.match(r"# (\w+\.\w+)\n", code):
            Path(file[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, names)
            printed = capsys.readouterr().out
        elif language == "text":
            outputs.append((code, printed))
        elif language == "toml":
            assert tomllib.loads(code)
        else:
            for command, shown in COMMAND.findall(code.replace("\\\n", "")):
                outcome = cli(*shlex.split(command, comments=True))
                assert outcome.code == 0, (command, outcome.err)
                outputs += [(shown, outcome.out)] if shown else []
    return outputs


def shows(shown, printed):
    """Whether these are the same words, but for tables' rules and what a line of ... leaves out."""
    parts = (
        "".join(re.escape(f"{word} ") for word in part.split())
        for part in re.split(r"^\.\.\.$", shown, flags=re.MULTILINE)
    )
    words = "".join(f"{word} " for word in printed.replace("─", " ").split())
    return re.fullmatch("(?:.* )?".join(parts), words) is not None


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(read(p)) and p not in WITH_OUTPUT], ids=NAME
)
def test_examples_run(page, cli, capsys, quick_studies):
    run_examples(page, cli, capsys)


@pytest.mark.parametrize("page", WITH_OUTPUT, ids=NAME)
def test_examples_print_what_is_shown(page, cli, capsys, one_process):
    outputs = run_examples(page, cli, capsys)
    assert outputs
    for shown, printed in outputs:
        assert shows(shown, printed), f"{page.name} shows\n{shown}\nbut this is printed:\n{printed}"


def test_the_worked_example_tells_the_numbers_that_its_script_prints():
    story, script = read(ROOT / "docs/mechanism.md").split("## Run it yourself")
    told, computed = (set(re.findall(r"\d+\.\d\d+|\d{3,}", text)) for text in (story, script))
    assert told == computed


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=NAME)
def test_example_scripts_run(script, cli, capsys, quick_studies):
    runpy.run_path(str(script), run_name="__main__")
    assert "completion" in capsys.readouterr().out


def test_the_guides_policy_is_short():
    [code] = [
        c for _, c in BLOCK.findall(read(ROOT / "docs/own-policy.md")) if "class Nearest" in c
    ]
    assert len(code.splitlines()) < 30


@pytest.mark.parametrize("page", PAGES, ids=NAME)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", read(page)):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target).lower(), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
            assert anchor in slugs, f"{name}#{anchor}"


def defaults_in(text):
    rows = re.findall(r"^\| `([\w.]+)` \| (?:`([^`]+)`|unset) \|", text, re.MULTILINE)
    return {key: tomllib.loads(f"v = {value}")["v"] if value else None for key, value in rows}


def test_every_scenario_key_is_documented_with_its_default():
    text = read(ROOT / "docs/scenario.md") + read(ROOT / "docs/file-formats.md")
    assert defaults_in(text) == json.loads(json.dumps(defaults()))


@pytest.mark.parametrize("name", ["iparts-plus", "iparts-flex", "dpcmab"])
def test_a_policys_options_are_documented_with_their_defaults(name):
    section = read(ROOT / "docs/policies.md").split(f"# `{name}`\n")[1].split("\n#")[0]
    options = inspect.signature(type(mcs_sim.built_in_policy(name))).parameters
    shared = ("intents", "until")  # each is described once, for all the policies that have it
    own = {key: option.default for key, option in options.items() if key not in shared}
    assert defaults_in(section) == own


def test_the_glossary_names_real_keys():
    symbols = read(ROOT / "docs/glossary.md").split("## Symbols")[1]
    options = {f"policies.iparts.{name}" for name in inspect.signature(mcs_sim.IParts).parameters}
    keys = set(re.findall(r"`([\w.]+)`", symbols))
    assert keys and keys <= {*defaults(), *options}


def test_every_public_name_and_command_is_documented_with_its_arguments():
    text = read(ROOT / "docs/commands.md")
    for name in mcs_sim.__all__:
        public = getattr(mcs_sim, name)
        arguments = ", ".join(inspect.signature(public).parameters) if name.islower() else None
        assert (f"`{name}({arguments})`" if arguments else f"`{name}`") in text
    commands = re.findall(r"^\| `([\w-]+)` \| `\w+\(", text, re.MULTILINE)
    assert set(commands) == set(get_command(app).commands) - {"scenarios", "policies", "explore"}


def test_every_table_and_metric_is_documented():
    text = read(ROOT / "docs/run-folder.md")
    for name, schema in TABLES.items():
        assert name == "slots" or f"| `{name}` | {', '.join(schema.names)} |" in text
    assert [name for name in (*SUMMARY, *RISKS) if f"`{name}`" not in text] == []
