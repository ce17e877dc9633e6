"""The cache of compiled code only ever saves time."""

import errno

from numba.core.caching import IndexDataCacheFile

from mcs_sim.solvers.kernel.compiling import cached

SOURCE = "def double(x):\n    return 2 * x\n"


def fresh(folder):
    path, names = folder / "kernel.py", {"__name__": "errno"}  # any importable module
    if not path.exists():
        path.write_text(SOURCE)
    exec(compile(SOURCE, str(path), "exec"), names)
    return cached(names["double"])


def test_an_empty_cache_file_is_made_again(tmp_path):
    for pattern in ("*.nbi", "*.nbc"):
        fresh(tmp_path)(1)
        next(tmp_path.rglob(pattern)).write_bytes(b"")
        assert fresh(tmp_path)(2) == 4
        mended = fresh(tmp_path)
        assert mended(3) == 6 and mended.stats.cache_hits


def test_a_full_disk_does_not_discard_the_compiled_code(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(IndexDataCacheFile, "save", full)
    assert fresh(tmp_path)(2) == 4
