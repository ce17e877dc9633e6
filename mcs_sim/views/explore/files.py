"""The live page's files. It draws with the scripts and styles of the studies' pages."""

from importlib.resources import files

_KINDS = {"js": "text/javascript", "css": "text/css"}


def web_files() -> dict[str, tuple[str, bytes]]:
    """By address, each one's type and content. All are read now, so no request reaches the disk."""
    views, plotly = files("mcs_sim.views"), files("plotly") / "package_data" / "plotly.min.js"
    found = {
        f"{folder}/web/{file.name}": (kind, file.read_bytes())
        for folder in ("explore", "pages")
        for file in (views / folder / "web").iterdir()
        if (kind := _KINDS.get(file.name.rpartition(".")[2]))
    }
    page = (views / "explore" / "web" / "page.html").read_bytes()
    return found | {"": ("text/html", page), "plotly.js": (_KINDS["js"], plotly.read_bytes())}
