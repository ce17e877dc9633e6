"""Every public name and method has an example, and it prints what its docstring shows."""

import doctest
import inspect
import os

import matplotlib.pyplot as plt
import pytest

import mcs_sim

# These cannot be made small: one compiles a network's training, and the other draws a whole report.
SLOW = ("train", "reproduce")


def public():
    for name in (name for name in dir(mcs_sim) if not name.startswith("_")):
        yield name, (value := getattr(mcs_sim, name))
        for method, function in vars(value).items() if inspect.isclass(value) else ():
            if inspect.isfunction(function) and not method.startswith("_"):
                yield f"{name}.{method}", function


PUBLIC = dict(public())


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    text = inspect.cleandoc(PUBLIC[name].__doc__ or "")
    assert "\nExamples:\n    " in text
    if name in SLOW and not os.environ.get("CI"):
        pytest.skip("slow, so it runs only with CI set")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__", "mcs_sim": mcs_sim}
    example = doctest.DocTestParser().get_doctest(text, names, name, None, None)
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    )
    report = []
    failed, attempted = runner.run(example, out=report.append)
    plt.close("all")
    assert attempted and not failed, "".join(report)
