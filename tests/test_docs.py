"""The docs say what the product does: their examples run, and their tables match the code."""

import json
import re
import shlex
import tomllib
from pathlib import Path

import pytest

from mcs_sim.record.schema import RISKS, SUMMARY, TABLES
from mcs_sim.scenario.settings import defaults

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# `python` and `console` blocks run, and a block whose first line is "# name.ext" is saved as that.
BLOCK = re.compile(r"^```(python|console|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def read(page):
    return page.read_text(encoding="utf-8")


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


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", read(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_scenario_key_is_documented_with_its_default():
    text = read(ROOT / "docs/scenario.md").split("## Options of")[0] + read(ROOT / "docs/data.md")
    rows = re.findall(r"^\| `([\w.]+)` \| (?:`([^`]+)`|unset) \|", text, re.MULTILINE)
    documented = {key: tomllib.loads(f"v = {value}")["v"] if value else None for key, value in rows}
    assert documented == json.loads(json.dumps(defaults()))


def test_every_table_and_figure_is_documented():
    text = read(ROOT / "docs/run-folder.md")
    for name, schema in TABLES.items():
        assert name == "slots" or f"| `{name}` | {', '.join(schema.names)} |" in text
    assert [name for name in (*SUMMARY, *RISKS) if f"`{name}`" not in text] == []
