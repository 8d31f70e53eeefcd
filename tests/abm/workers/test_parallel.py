"""Tasks give the same results wherever they run, and their shared input travels once."""

import multiprocessing
import os
import pickle
import threading
import time
from concurrent.futures import (
    CancelledError,
    Executor,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)

import networkx as nx
import pytest
from pandas.testing import assert_frame_equal

import epichoice
from abm.workers.tasks import Workers, connect, each, gather
from epispec.errors import InputError, SolverError

SMALL = {"days": 30, "disease.initial_infected": 0.02, "behaviour.infection_cost": 20}


def processes():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


class Weighing(Executor):
    """An executor of a kind that the product has never seen. It notes the size of each task."""

    def __init__(self, inner):
        self.inner, self.sizes = inner, []

    def submit(self, function, *args):
        self.sizes.append(len(pickle.dumps(args)))
        return self.inner.submit(function, *args)


def test_results_come_in_the_order_of_their_items():
    def late(shared, item, pulse):
        time.sleep(0.002 * (item % 3))
        return shared + item

    assert gather(late, 100, range(50), Workers(3), label="") == list(range(100, 150))
    assert gather(late, 100, [], Workers(3), label="") == []


@pytest.mark.parametrize("nested", [False, True])
def test_an_error_stops_the_other_tasks(nested):
    running, stopped = threading.Event(), threading.Event()

    def endless(shared, item, pulse):
        running.set()
        try:
            for _ in range(6000):
                pulse(0.5)
                time.sleep(0.01)
        except CancelledError:
            stopped.set()

    def task(shared, item, pulse):
        if item:
            running.wait(60)
            raise KeyError("the cause")
        return gather(endless, 0, [0], Workers(1), label="") if nested else endless(0, 0, pulse)

    with pytest.raises(KeyError, match="the cause"):
        gather(task, None, [0, 1], Workers(2), label="")
    assert stopped.wait(60)


@pytest.mark.parametrize(
    "arguments",
    [
        {"workers": 0},
        {"workers": True},
        {"workers": 2, "executor": Executor()},
        {"executor": ThreadPoolExecutor},
        {"executor": "threads"},
        {"scheduler": ""},
        {"scheduler": "unused", "workers": 2},
    ],
)
def test_bad_arguments(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))), connect(**arguments):
        pass


def test_what_cannot_be_sent_is_named():
    with pytest.raises(InputError, match="lock"):
        gather(max, threading.Lock(), [1], Workers(executor=Executor()), label="")


def test_a_large_input_travels_about_once_a_worker():
    def slow(shared, item, pulse):
        time.sleep(0.02)
        return shared[item]

    data = os.urandom(10**6)
    with processes() as inner:
        pool = Weighing(inner)
        assert bytes(gather(slow, data, range(150), Workers(executor=pool), label="")) == data[:150]
    assert 1 <= sum(size > len(data) for size in pool.sizes) <= 4


@pytest.mark.slow
def test_a_task_that_kills_its_process_loses_no_other():
    def fatal(shared, item, pulse):
        return os._exit(1) if item == 2 else item

    tasks = each(fatal, 0, range(12), Workers(2), label="", holds_gil=True, lost=lambda *why: why)
    found = dict(tasks)
    assert "died" in found.pop(2)[1]
    assert found == {n: n for n in range(12) if n != 2}


@pytest.mark.slow
def test_a_death_that_cannot_be_recorded_is_an_error():
    with processes() as pool:
        for workers in (Workers(2), Workers(executor=pool)):
            with pytest.raises(SolverError, match="died"):
                gather(lambda *task: os._exit(1), 0, [1, 2], workers, label="", holds_gil=True)


@pytest.mark.parametrize(
    "make", [lambda: ThreadPoolExecutor(3), pytest.param(processes, marks=pytest.mark.slow)]
)
def test_the_numbers_do_not_depend_on_the_executor(make):
    shared = {"set": SMALL, "runs": 5, "rule": lambda risk: 1 / (1 + 20 * risk)}
    shared["network"] = nx.random_regular_graph(6, 3000, seed=1)
    vary = {"disease.r0": [2, 3]}
    with make() as pool:
        runs = epichoice.run("baseline", **shared, executor=pool).runs
        swept = epichoice.sweep("baseline", vary, **shared, executor=pool)
        assert pool.submit(abs, -1).result() == 1
    assert_frame_equal(runs, epichoice.run("baseline", **shared, workers=1).runs, check_exact=True)
    assert swept.summary["failed_points"] == 0
    for name, table in epichoice.sweep("baseline", vary, **shared, workers=1).tables.items():
        assert_frame_equal(swept.tables[name], table, check_exact=True)
