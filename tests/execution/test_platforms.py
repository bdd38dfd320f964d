"""Windows, web servers, and libraries whose internals have changed."""

import io
import os
import sys
import tomllib
from types import SimpleNamespace

import numba
import numpy as np
import pytest

import gravdist
from gravdist import jit, store
from gravdist.cli import main
from gravdist.execution import local
from gravdist.formats.access.output import write_lines
from gravdist.jobs.init import template, template_summaries
from gravdist.messages import say


@pytest.mark.parametrize("code_page", ["cp1252", "cp932"])
def test_init_writes_utf8_under_any_code_page(monkeypatch, code_page):
    kind = next(kind for kind in template_summaries() if not template(kind).isascii())
    monkeypatch.setattr(sys, "stdout", pipe := io.TextIOWrapper(io.BytesIO(), code_page))
    say("Σ ≈ 1 µm²")  # as from Python, where the stream is not ours to change
    pipe.seek(0), pipe.truncate()
    with pytest.raises(SystemExit, match="0"):
        main(["init", kind])
    pipe.flush()
    assert pipe.buffer.getvalue().decode() == template(kind) and tomllib.loads(template(kind))


@pytest.mark.parametrize("write", [store.write_text, write_lines])
def test_a_file_is_replaced_in_one_step_as_soon_as_windows_lets_it(tmp_path, monkeypatch, write):
    def replace_unless_read(source, target):
        seen.append(file.read_text())
        if len(seen) == 1:
            raise PermissionError("in use")
        usual(source, target)

    (file := tmp_path / "a.txt").write_text("old")
    seen, usual = [], os.replace
    monkeypatch.setattr(os, "replace", replace_unless_read)
    write(str(file), "new")
    assert (seen, file.read_text(), list(tmp_path.iterdir())) == (["old", "old"], "new", [file])


@pytest.mark.parametrize("withheld", [None, "Last-Modified"])
def test_a_file_on_a_web_server_is_read_and_a_change_is_seen(tmp_path, web, withheld):
    gravdist.write(field := gravdist.load_field("egm96", 4), file := tmp_path / "a.gfc")
    url = f"{web(withheld)}/a.gfc"
    assert np.array_equal(gravdist.load_field(url).c, field.c)
    before = store.file_identity(url)
    assert store.file_identity(url) == before
    file.write_bytes(file.read_bytes().replace(b"1", b"2"))
    os.utime(file, (1e9, 1e9))
    assert store.file_identity(url) != before


def twice(x):
    return 2 * x


def test_kernels_work_without_their_cache_if_numba_has_changed(monkeypatch, tmp_path):
    monkeypatch.setenv("GRAVDIST_CACHE", str(tmp_path))
    assert jit.kernel(twice).stats.cache_path.startswith(str(tmp_path))
    monkeypatch.delattr(numba.core.dispatcher.Dispatcher, "enable_caching")
    with pytest.warns(gravdist.GravdistWarning, match="disk cache"):
        assert jit.kernel(twice)(4) == 8


def test_a_local_cluster_closes_if_dasks_nannies_have_changed():
    closed = []
    local._stop(SimpleNamespace(workers={0: object()}, close=lambda: closed.append(True)))
    assert closed
