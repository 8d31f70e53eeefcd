"""The order of the tests, which keeps two cores busy to the end, and two savings of time."""

import gc

import pytest

QUICK_ORDER = (
    # While one worker compiles the engine, the other has tests that do not need it. It compiles
    # the ODEs meanwhile, and so neither repeats the other's work.
    "tests/abm/test_engines.py",
    "tests/epispec/readers/",
    "tests/meanfield/test_reference.py",
    "tests/meanfield/equilibria/test_foresight.py",
    "tests/meanfield/equilibria/test_stepping.py",
    "tests/meanfield/test_meanfield.py",
    "tests/meanfield/",
    # Then the long files come before the short ones.
    "tests/validation/",
    "tests/epichoice/",
    "tests/docs/",
    "tests/abm/",
)
SLOW_ORDER = (
    "test_the_bundled_suite_passes",
    "test_plain_compilation_gives_the_same_numbers",
    "test_the_three_back_ends_agree[11]",
    "test_the_engines_agree[local fatigue and lag]",
    "test_exact_final_size_distribution",
    "tests/validation/",
    "tests/epichoice/",
    "tests/docs/",
    "tests/abm/test_random_scenarios.py",
)
"""A test that takes a minute or more belongs near the top, or it may be left running alone."""


def _place(test):
    """The position of the first entry that is a part of the test's name. Other tests come last."""
    order = SLOW_ORDER if test.get_closest_marker("slow") else QUICK_ORDER
    return next((n for n, part in enumerate(order) if part in test.nodeid), len(order))


def pytest_collection_modifyitems(items):
    items.sort(key=_place)


def pytest_collection_finish():
    """Python's search for garbage would take about 4% of the time, and find little."""
    gc.collect()
    gc.freeze()  # all that has been imported lasts to the end
    gc.set_threshold(20_000)


@pytest.fixture(scope="session", autouse=True)
def lasting_workers():
    """Local processes wait for the next test that needs them, since each takes seconds to start."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("abm.workers.dispatch._IDLE_SECONDS", 3600)
        yield
