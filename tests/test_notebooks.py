"""The notebooks run from top to bottom in a real kernel, and store what they give today."""

import re

import nbformat
import pytest

from notebooks.refresh import NOTEBOOKS, executed, running_kernel

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


@pytest.fixture(scope="module")
def kernel():
    with running_kernel() as manager:
        yield manager


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


def numbers(notebook):
    """In its tables and text, but for the one metric that is this computer's time."""
    shown = (output.get("data", {"text/plain": output.get("text")}) for output in outputs(notebook))
    text = "\n".join(data.get("text/html") or data["text/plain"] for data in shown)
    return re.findall(r"\d+[.,]\d+", re.sub(r"rt_ms</td>\s*<td>[^<]*", "", text))


@each_notebook
def test_a_notebook_runs_and_gives_the_numbers_that_it_stores(path, kernel):
    fresh = executed(path, kernel)
    # Jupyter reports a failed `_repr_html_` as an output, and carries on.
    assert [output for output in outputs(fresh) if output.output_type == "error"] == []
    assert numbers(fresh) == numbers(nbformat.read(path, as_version=4)), "run `make notebooks`"


@each_notebook
def test_a_reader_sees_tables_and_plots_and_nothing_of_this_machine(path):
    stored = outputs(nbformat.read(path, as_version=4))
    assert {"text/html", "image/png"} <= {kind for each in stored for kind in each.get("data", {})}
    assert "stderr" not in {output.get("name") for output in stored}
    assert not re.search(
        r"""[\s"'(]/(tmp|home|Users|work|root)/|site-packages""", path.read_text("utf-8")
    )
    assert path.stat().st_size < 250_000
