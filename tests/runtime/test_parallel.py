import threading
import time
import weakref

import numpy as np
import pytest

from btfrender.runtime.parallel import THREADS_VARIABLE, imap, pmap
from tests.support import python


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setenv(THREADS_VARIABLE, "2")


def test_results_come_in_order_and_nested_maps_finish():
    assert pmap(lambda n: sum(pmap(abs, range(n))), range(40)) == [n * (n - 1) // 2 for n in range(40)]


def test_a_failure_reaches_the_caller_and_stops_the_work_beside_it():
    started, stopped, steps = threading.Event(), threading.Event(), []

    def work(item):
        if item == 0:
            started.wait()
            raise ValueError("broken")
        started.set()
        try:
            pmap(lambda step: steps.append(time.sleep(0.01)), range(2000))
        finally:
            stopped.set()

    with pytest.raises(ValueError, match="broken"):
        pmap(work, range(2))
    assert stopped.wait(60) and len(steps) < 2000


def test_a_streamed_map_keeps_no_result_that_it_has_handed_over():
    results = imap(np.zeros, range(20))
    first = weakref.ref(next(results))
    assert first() is None


def test_an_interrupt_at_any_moment_leaves_the_pool_working_and_lets_the_process_end():
    result = python("""
import itertools, sys
from btfrender.runtime import parallel

for moment in itertools.count():
    parallel._pool.cache_clear()
    events = itertools.count()
    def interrupt(frame, event, argument):  # Python handles signals on entering a function and after a C call.
        if event in ("call", "c_return") and next(events) == moment:
            raise KeyboardInterrupt
    try:
        sys.setprofile(interrupt)
        parallel.pmap(abs, range(3))
        sys.setprofile(None)
        if next(events) <= moment:
            break
    except KeyboardInterrupt:
        assert parallel.pmap(abs, range(-3, 0)) == [3, 2, 1]
print(moment)""")
    assert result.returncode == 0 and int(result.stdout) > 30


def test_a_forked_child_maps_and_ends():
    result = python("""
import os
from btfrender.runtime.parallel import pmap

pmap(abs, range(9))
if os.fork():
    os.wait()
print(sum(pmap(abs, range(9))))""")
    assert result.stdout.split() == ["36", "36"]
