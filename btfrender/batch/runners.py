"""Running jobs: in local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from multiprocessing.connection import Connection, wait
from typing import Any

from ..errors import BtfError, InputError
from ..parallel import THREADS_VARIABLE, cores, on_this_thread
from .job import Job, Outcome, run_job

_JOB_BYTES = 2 << 30  # A full-size fit stays under this.


def default_workers() -> int:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else 4 * _JOB_BYTES
    return max(min(cores(), memory // _JOB_BYTES), 1)


def _child(job: Job, threads: int, pipe: Connection) -> None:
    os.environ[THREADS_VARIABLE] = str(threads)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides,
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # and this lets half-written files be removed.
    pipe.send(run_job(job))


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    """A process started meanwhile inherits this, and so is shielded during its imports too."""
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def run_locally(jobs: Sequence[Job], workers: int) -> Iterator[Outcome]:
    """A process for each job, so that one that crashes or is killed takes no other with it."""
    context = multiprocessing.get_context("spawn")
    waiting = list(jobs)
    workers = min(workers, len(jobs))
    running: dict[Any, tuple[Job, Any]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                job = waiting.pop(0)
                (reader, writer) = context.Pipe(duplex=False)
                process = context.Process(target=_child, args=(job, max(cores() // workers, 1), writer))
                with _ignoring_ctrl_c():
                    process.start()
                    running[reader] = job, process
                writer.close()
            finished: list[Any] = wait(list(running))
            for ready in finished:
                job, process = running.pop(ready)
                try:
                    outcome = ready.recv()
                except EOFError:
                    outcome = None
                process.join()
                ready.close()
                yield outcome or job.outcome("failed", error=f"its process died with status {process.exitcode}")
    finally:
        for _, process in running.values():
            process.terminate()
            process.join()


def _on_worker(job: Job) -> Outcome:
    with on_this_thread():
        return run_job(job)


def run_on_cluster(jobs: Sequence[Job], address: str) -> Iterator[Outcome]:
    """The workers need btfrender, and must see the inputs and the output folder under the same paths."""
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise BtfError("--scheduler needs Dask: install it with `pip install distributed`") from error
    try:
        client = Client(address, timeout=15)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: cannot reach a Dask scheduler there: {error}") from error
    with client:
        futures = {client.submit(_on_worker, job, pure=False): job for job in jobs}
        # The scheduler gives a lost worker's job to another, and gives up on one that kills several.
        for future in as_completed(futures):
            try:
                yield future.result()
            except Exception as error:
                yield futures[future].outcome("failed", error=f"{type(error).__name__}: {error}")
