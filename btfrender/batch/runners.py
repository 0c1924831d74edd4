"""Running jobs: in local processes, or on a Dask cluster."""

import multiprocessing
import os
import pickle
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any

import psutil

from ..errors import BtfError, InputError
from ..runtime.parallel import THREADS_VARIABLE, cores, on_this_thread
from ..storage.folders import remove_scratch
from ..version import __version__
from .job import Job, Outcome, run_job

_JOB_BYTES = 2 << 30  # A full-size fit stays under this.


def default_workers() -> int:
    """Give one worker for each core, or as many as memory allows."""
    return max(min(cores(), psutil.virtual_memory().total // _JOB_BYTES), 1)


def _serve(threads: int, pipe: Connection) -> None:
    """Run the jobs that come down a pipe, until it is closed."""
    os.environ[THREADS_VARIABLE] = str(threads)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what an interrupt stops.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # Unwinding removes half-written files.
    with suppress(EOFError):
        while True:
            pipe.send(run_job(pipe.recv()))


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    """Ignore Ctrl-C. A process started meanwhile inherits that, and so is shielded during its imports too."""
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def run_locally(jobs: Sequence[Job], workers: int) -> Iterator[Outcome]:
    """Run jobs in worker processes. One that crashes or is killed fails only its own job, and is replaced."""
    context = multiprocessing.get_context("spawn")
    waiting, workers = list(jobs), min(workers, len(jobs))
    processes: dict[Any, Any] = {}  # by the pipe to each
    running: dict[Any, Job] = {}

    def idle_pipe() -> Any:
        if idle := processes.keys() - running.keys():
            return idle.pop()
        pipe, far_end = context.Pipe()
        process = context.Process(target=_serve, args=(max(cores() // workers, 1), far_end))
        with _ignoring_ctrl_c(), far_end:
            process.start()
            processes[pipe] = process
        return pipe

    try:
        while waiting or running:
            while waiting and len(running) < workers:
                pipe = idle_pipe()
                running[pipe] = waiting.pop(0)
                with suppress(OSError):  # Its death is reported below.
                    pipe.send(running[pipe])
            finished: list[Any] = wait(list(running))
            for pipe in finished:
                try:
                    outcome = pipe.recv()
                except (EOFError, OSError):
                    (process := processes.pop(pipe)).join()
                    remove_scratch(running[pipe].folder)
                    outcome = running[pipe].outcome("failed", error=f"its process died with status {process.exitcode}")
                del running[pipe]
                yield outcome
    finally:
        for process in processes.values():
            process.terminate()
        for process in processes.values():
            process.join()
        for job in running.values():
            remove_scratch(job.folder)  # On Windows a terminated process runs no handler.


def _on_worker(job: Job) -> Outcome:
    with on_this_thread():
        return run_job(job)


def run_on_cluster(jobs: Sequence[Job], address: str) -> Iterator[Outcome]:
    """Run the jobs on Dask. Its workers need btfrender, and the inputs and the output under the same paths."""
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise BtfError("--scheduler needs Dask: install it with `pip install distributed`") from error
    try:
        client = Client(address, timeout=15)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: cannot reach a Dask scheduler there: {error}") from error

    # The scheduler unpickles every task, and need not have btfrender. So a job travels as bytes, with a local
    # function, which is pickled whole and not by its module's name.
    def call(payload: bytes) -> Outcome:
        return pickle.loads(payload)()

    with client:
        futures = {client.submit(call, pickle.dumps(partial(_on_worker, job)), pure=False): job for job in jobs}
        # The scheduler gives a lost worker's job to another, and gives up on one that kills several.
        for future in as_completed(futures):
            try:
                yield future.result()
            except ImportError as error:
                advice = f"install btfrender {__version__} on every Dask worker"
                yield futures[future].outcome("failed", error=f"{futures[future].without_local_paths(error)}; {advice}")
            except Exception as error:
                yield futures[future].outcome(
                    "failed", error=futures[future].without_local_paths(f"{type(error).__name__}: {error}")
                )
