"""Run the notebooks, and store their outputs for those who only read them: `make notebooks`."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import nbformat
from jupyter_client.manager import KernelManager, start_new_kernel
from nbclient import NotebookClient
from nbformat import NotebookNode

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))
_IN_PLACE_OF_A_REPLAY = "*Run the notebook to get the interactive replay here.*"


@contextmanager
def running_kernel() -> Iterator[KernelManager]:
    """One for all the notebooks, since importing takes longer than running them."""
    with tempfile.TemporaryDirectory() as folder:
        manager, client = start_new_kernel(cwd=folder)
        client.stop_channels()
        try:
            yield manager
        finally:
            manager.shutdown_kernel(now=True)


def executed(path: Path, kernel: KernelManager) -> NotebookNode:
    """The notebook with new outputs, as it is to be stored."""
    notebook = nbformat.read(path, as_version=4)
    metadata = notebook.metadata.copy()  # running adds this machine's versions
    notebook.cells.insert(0, nbformat.v4.new_code_cell("%reset -f"))
    client = NotebookClient(
        notebook, km=kernel, timeout=600, record_timing=False, coalesce_streams=True
    )
    try:
        client.execute()
    finally:
        client.kc.stop_channels()
    notebook.metadata, notebook.cells = metadata, notebook.cells[1:]
    for count, cell in enumerate((c for c in notebook.cells if c.cell_type == "code"), 1):
        cell.execution_count = count
        for output in cell.outputs:
            if output.output_type == "execute_result":
                output.execution_count = count
            # A replay is a large page of scripts, which a repository's viewer would not show.
            if output.get("data", {}).get("text/html", "").startswith("<iframe"):
                del output.data["text/html"]
                output.data["text/markdown"] = _IN_PLACE_OF_A_REPLAY
    return notebook


if __name__ == "__main__":
    with running_kernel() as kernel:
        for path in NOTEBOOKS:
            nbformat.write(executed(path, kernel), path)
            print(f"Wrote {path.name} ({path.stat().st_size / 1000:.0f} kB).")
