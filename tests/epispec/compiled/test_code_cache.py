"""The digest of the cache covers every file that machine code comes from."""

import inspect
from pathlib import Path
from typing import get_type_hints

from abm.fast.state.world import World
from epispec.compiled.choice_state import Choices
from epispec.compiled.code_cache import ALSO_COMPILED, cache_folder, compiled_files

ROOT = Path(inspect.getfile(compiled_files)).parents[2]


def tuples_within(kind):
    yield kind
    for part in get_type_hints(kind).values():
        if hasattr(part, "_fields"):
            yield from tuples_within(part)


def test_every_listed_file_exists():
    assert [name for name in ALSO_COMPILED if not (ROOT / name).exists()] == []


def test_a_change_to_any_part_of_the_compiled_state_renews_the_cache():
    covered = {*compiled_files("epispec"), *compiled_files("abm")}
    parts = {*tuples_within(World), *tuples_within(Choices)}
    assert len(parts) > 20
    assert [part for part in parts if Path(inspect.getfile(part)) not in covered] == []


def test_unlike_machines_get_folders_of_their_own(monkeypatch):
    here = cache_folder.__wrapped__("epispec")
    assert here == cache_folder("epispec")
    monkeypatch.setattr("llvmlite.binding.get_host_cpu_name", lambda: "another")
    assert cache_folder.__wrapped__("epispec") != here
