"""The docs say what the product does: their examples run, and their tables match the code."""

import inspect
import json
import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest
from typer.main import get_command

import mcs_sim
from mcs_sim.cli.app import app
from mcs_sim.record.schema import RISKS, SUMMARY, TABLES
from mcs_sim.scenario.settings import defaults
from mcs_sim.studies import breaking, comparing, sweeping
from mcs_sim.studies.machinery.executors import executor
from mcs_sim.studies.machinery.grid import make_grid

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# `python` and `console` blocks run, and a block whose first line is "# name.ext" is saved as that.
BLOCK = re.compile(r"^```(python|console|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def read(page):
    return page.read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def quick_studies(monkeypatch):
    """Run the examples as written, but each study with two short seeds and in this process."""

    def shortened(scenario, vary, contenders, seeds, *more):
        short = scenario.with_values({"time.epochs": 1, "time.slots_per_epoch": 1})
        return make_grid(short, vary, contenders, min(seeds, 2), *more)

    for module in (breaking, comparing, sweeping):
        monkeypatch.setattr(module, "make_grid", shortened)
        monkeypatch.setattr(module, "executor", lambda *given: executor(1, None))


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(read(p))], ids=lambda p: p.name)
def test_examples_run(page, cli):
    names = {"__name__": "__main__"}
    for language, code in BLOCK.findall(read(page)):
        if file := re.match(r"# (\w+\.\w+)\n", code):
            Path(file[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, names)
        elif language == "toml":
            assert tomllib.loads(code)
        else:
            for command in re.findall(r"^\$ mcs-sim (.*)", code.replace("\\\n", ""), re.MULTILINE):
                outcome = cli(*shlex.split(command, comments=True))
                assert outcome.code == 0, (command, outcome.err)


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda p: p.name)
def test_example_scripts_run(script, cli, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert "completion" in capsys.readouterr().out


def test_the_guides_policy_is_short():
    [code] = [
        c for _, c in BLOCK.findall(read(ROOT / "docs/own-policy.md")) if "class Nearest" in c
    ]
    assert len(code.splitlines()) < 30


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", read(page)):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_every_scenario_key_is_documented_with_its_default():
    text = "".join(read(ROOT / f"docs/{page}.md") for page in ("scenario", "data", "traces"))
    rows = re.findall(r"^\| `([\w.]+)` \| (?:`([^`]+)`|unset) \|", text, re.MULTILINE)
    documented = {key: tomllib.loads(f"v = {value}")["v"] if value else None for key, value in rows}
    assert documented == json.loads(json.dumps(defaults()))


def test_every_public_name_and_command_is_documented_with_its_arguments():
    text = read(ROOT / "docs/api.md")
    for name in mcs_sim.__all__:
        public = getattr(mcs_sim, name)
        arguments = ", ".join(inspect.signature(public).parameters) if name.islower() else None
        assert (f"`{name}({arguments})`" if arguments else f"`{name}`") in text
    commands = re.findall(r"^\| `([\w-]+)` \| `\w+\(", text, re.MULTILINE)
    assert set(commands) == set(get_command(app).commands) - {"scenarios", "policies"}


def test_every_table_and_figure_is_documented():
    text = read(ROOT / "docs/run-folder.md")
    for name, schema in TABLES.items():
        assert name == "slots" or f"| `{name}` | {', '.join(schema.names)} |" in text
    assert [name for name in (*SUMMARY, *RISKS) if f"`{name}`" not in text] == []
