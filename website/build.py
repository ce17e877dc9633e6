"""Build the manual as a site in build/site, which opens from the disk and needs no network.

The pages are those of docs/, the README as the home page, and the public names' docstrings.
A broken link, a warning or a page that is missing from the navigation fails the build.
"""

import json
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

import griffe

import mcs_sim

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
BUILD = ROOT / "build"
PAGES, SITE = BUILD / "pages", BUILD / "site"


def gather_pages() -> None:
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(ROOT / "docs", PAGES)
    shutil.copy(HERE / "site.css", PAGES)
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    (PAGES / "index.md").write_text(readme.replace("](docs/", "]("), encoding="utf-8")
    (PAGES / "python.md").write_text(python_reference(), encoding="utf-8")


def python_reference() -> str:
    """Every public name, and the classes that the functions return."""
    package = griffe.load("mcs_sim", search_paths=[ROOT])
    public = [package[name] for name in dir(mcs_sim) if not name.startswith("_")]
    functions = [member for member in public if member.is_function]
    classes = [member for member in public if member.is_class]
    returned = {getattr(function.returns, "canonical_path", "") for function in functions}
    returned -= {member.canonical_path for member in classes}
    results = [path for path in returned if path.startswith("mcs_sim.")]
    sections = {
        "Functions": [member.path for member in functions],
        "Classes": [member.path for member in classes],
        "What the functions return": sorted(results, key=lambda path: path.rpartition(".")[2]),
    }
    parts = [
        "# Python reference",
        "Import the functions and classes from `mcs_sim`. [Commands](commands.md) groups them.",
    ]
    for heading, paths in sections.items():
        parts += [f"## {heading}", *(f"::: {path}" for path in paths)]
    return "\n\n".join(parts) + "\n"


def listed(entry: object) -> Iterator[str]:
    if isinstance(entry, str):
        yield entry
    elif isinstance(entry, dict | list):
        for child in entry.values() if isinstance(entry, dict) else entry:
            yield from listed(child)


def check_navigation(config: Path) -> None:
    """Zensical's strict mode does not look at the navigation."""
    nav = set(listed(tomllib.loads(config.read_text(encoding="utf-8"))["project"]["nav"]))
    pages = {page.relative_to(PAGES).as_posix() for page in PAGES.rglob("*.md")}
    problems = [f"docs/{page} is missing from the navigation" for page in sorted(pages - nav)]
    problems += [f"{page} is in the navigation, but not in docs/" for page in sorted(nav - pages)]
    if problems:
        sys.exit("\n".join([*problems, f"Edit `nav` in {config.relative_to(ROOT)}."]))


def run_zensical() -> None:
    """Its strict mode also lets Griffe's warnings pass, such as of an argument that is gone."""
    command = [sys.executable, "-m", "zensical", "build", "--strict", "--clean"]
    built = subprocess.run(command, cwd=BUILD, stderr=subprocess.PIPE, encoding="utf-8")
    print(built.stderr, end="", file=sys.stderr)
    if built.returncode or "griffe:" in built.stderr:
        sys.exit("The site was not built cleanly. See the warnings above.")


def let_search_run_from_disk() -> None:
    """A page on the disk may not start a worker from a file, so start it from its text."""
    [worker] = SITE.glob("assets/javascripts/workers/search.*.js")
    source = json.dumps(worker.read_text(encoding="utf-8"))
    (SITE / "iframe-worker.js").write_text(
        "window.Worker = class extends Worker {\n"
        f"  constructor() {{ super(URL.createObjectURL(new Blob([{source}]))); }}\n"
        "};\n",
        encoding="utf-8",
    )


def main() -> None:
    gather_pages()
    check_navigation(HERE / "zensical.toml")
    shutil.copy(HERE / "zensical.toml", BUILD)
    run_zensical()
    let_search_run_from_disk()
    print(f"Open {SITE / 'index.html'}")


if __name__ == "__main__":
    main()
