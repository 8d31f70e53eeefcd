"""Windows and notebooks. Their part is played here by an encoding, a module or a kernel."""

import errno
import os
import shlex
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
from support import scenario

import epichoice
from abm.workers import notebook_bars
from abm.workers.progress import track
from epichoice import InputError
from epichoice.results.journal import Journal
from epichoice.saved import locks, staging
from epispec import shells


def test_a_result_is_written_in_a_folder_with_ordinary_permissions(tmp_path):
    """On Windows, files keep those of the folder in which they were made."""
    modes = set()

    def write(path):
        modes.update(folder.stat().st_mode for folder in (path.parent, path.parent.parent))
        path.touch()

    (tmp_path / "plain").mkdir()
    staging.put_files(tmp_path / "out", {"table.csv": write}, [])
    assert modes == {(tmp_path / "plain").stat().st_mode}


@pytest.mark.parametrize(
    ("word", "written"),
    [
        ("days=5", "days=5"),
        ("my cases.csv", '"my cases.csv"'),
        ("Côte d'Ivoire", '"Côte d\'Ivoire"'),
        ("when=infectious > 0.1", '"when=infectious > 0.1"'),
        ('form="nash","printed"', r'"form=\"nash\",\"printed\""'),
    ],
)
def test_a_saved_command_is_quoted_for_both_kinds_of_shell(word, written):
    assert shells.portable_command_line([word]) == written
    assert shlex.split(written) == [word]


@pytest.mark.parametrize(
    ("word", "written"),
    [
        (r"C:\data\cases.csv", r"C:\data\cases.csv"),
        ("C:\\my data\\", r'"C:\my data\\"'),
        ('when="x > 1"', '"when=""x > 1"""'),
    ],
)
def test_other_words_are_quoted_for_the_shell_at_hand(word, written, monkeypatch):
    assert shlex.split(shells.portable_command_line([word])) == [word]
    monkeypatch.setattr(shells, "sys", SimpleNamespace(platform="win32"))
    assert shells.portable_command_line([word]) == shells.command_line([word]) == written


def test_a_declared_scenario_can_be_redirected_in_any_encoding(tmp_path):
    types = [{"name": "Zoë", "share": 0.5}, {"name": "老人", "share": 0.5}]
    (tmp_path / "in.toml").write_text(epichoice.load(scenario(types=types)).to_toml(), "utf-8")
    with (tmp_path / "out.toml").open("wb") as file:
        command = [sys.executable, "-m", "epichoice", "declare", tmp_path / "in.toml"]
        subprocess.run(command, stdout=file, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert [kind.name for kind in epichoice.load(tmp_path / "out.toml").types] == ["Zoë", "老人"]


@pytest.mark.parametrize("path", [r"C:\Users\me\edges.csv", r"C:\data", r"temp\new.csv", "a\\"])
def test_backslashes_in_a_path_are_explained(path, tmp_path):
    text = epichoice.scenarios("sir") + f'\n[matching]\nkind = "network"\nfile = "{path}"\n'
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match="Windows path with forward slashes"):
        epichoice.solve(tmp_path / "mine.toml")


def test_a_second_sweep_is_kept_out_on_windows(tmp_path, monkeypatch):
    locked = set()

    def locking(descriptor, mode, length):
        """As msvcrt has it: the bytes from the file's position on."""
        place = os.lseek(descriptor, 0, os.SEEK_CUR)
        if place in locked:
            raise OSError(errno.EACCES, "Permission denied")
        locked.add(place)

    monkeypatch.setattr(locks, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
    first = Journal(tmp_path, {"grid": "a"}, overwrite=False, resume=False)
    first.add(0, {"peak": 1})
    with pytest.raises(InputError, match="Another sweep is still running"):
        Journal(tmp_path, {"grid": "a"}, overwrite=False, resume=True)
    first.close()
    locked.clear()
    resumed = Journal(tmp_path, {"grid": "a"}, overwrite=False, resume=True)
    resumed.close()
    assert resumed.records == {0: {"peak": 1}}


def test_a_notebook_shows_progress_and_then_clears_it(monkeypatch):
    shown = []

    def display(bundle, **options):
        shown.append(bundle["text/html"])
        return SimpleNamespace(update=display)

    kernel = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None))
    monkeypatch.setitem(sys.modules, "IPython", kernel)
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    monkeypatch.setattr(notebook_bars, "_PAUSE", 0.01)
    with track("<b>Agents", 4) as move:
        move(1)
        for _ in range(1000):
            if shown and "0.250" in shown[-1]:
                break
            time.sleep(0.01)
    assert '<progress value="0.250"></progress> &lt;b&gt;Agents' in shown[-2] and shown[-1] == ""
