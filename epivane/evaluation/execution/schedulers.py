"""Where folds run: on this machine's cores, or on a Dask cluster. Both go through `Worker`, so the numbers agree."""

import asyncio
import contextlib
import os
import queue
import sys
import threading
import time
import uuid
import warnings
import weakref
from collections.abc import Collection, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any

from epivane.errors import InputError
from epivane.evaluation.execution.worker import Worker
from epivane.evaluation.fold import Fold, Outcome, describe

# Each worker holds torch, Prophet and the data, so more than this is left for the user to ask for.
_MOST_DEFAULT_JOBS = 8
_CONNECT_SECONDS = 10
_CHECK_SECONDS, _IDLE_SECONDS = 2, 60


def default_jobs() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_DEFAULT_JOBS)


def run_locally(
    study: bytes, folds: Sequence[Fold], timeout: float, jobs: int, preload: Collection[str] = ()
) -> Generator[Outcome, None, None]:
    """The first worker imports the modules to `preload`, while the others get on with the folds."""
    workers = [Worker(study, timeout, () if index else preload) for index in range(jobs)]
    idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(fold: Fold) -> Outcome:
        worker = idle.get()
        try:
            return worker.run(fold)
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(jobs)
    try:
        for finished in as_completed([threads.submit(run, fold) for fold in folds]):
            yield finished.result()
    except BaseException:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.kill()
        raise
    finally:
        threads.shutdown()
        for worker in workers:
            worker.close()


def run_on_cluster(study: bytes, folds: Sequence[Fold], timeout: float, address: str) -> Generator[Outcome, None, None]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install Epivane with its extra: pip install '.[cluster]'.") from None
    try:
        distributed.comm.get_address_host_port(address)  # A client made with a malformed one cannot be closed.
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answered at {address} ({error}). Check the address, or leave out --scheduler."
        ) from None
    with client, warnings.catch_warnings():
        # A task, unlike scattered data, is made again when the worker that held it dies.
        warnings.filterwarnings("ignore", "Sending large graph")
        shared, run_id = client.submit(bytes, study), uuid.uuid4().hex
        futures = {client.submit(_run_remotely, run_id, shared, fold, timeout, pure=False): fold for fold in folds}
        finished = distributed.as_completed(futures, loop=client.loop)
        while futures:
            _wait(finished, client, address, timeout)
            future = next(finished)
            fold = futures.pop(future)  # So that the cluster can forget its result.
            try:
                outcome = future.result()
            except (Exception, asyncio.CancelledError) as error:
                # A fold's own errors come back in its outcome, so this is the cluster's, unless the fold kills workers.
                if not (isinstance(error, distributed.KilledWorker) and error.task == future.key):
                    cause = getattr(error, "reason", None) or f"{type(error).__name__}: {error}"
                    raise InputError(
                        f"The Dask cluster at {address} was lost, or cannot run folds ({cause}). The finished folds "
                        "are kept: run the same command again to resume, with or without --scheduler."
                    ) from None
                outcome = Outcome.failed(fold, f"Every worker that took it died: {describe(error)}")
            yield outcome
        with contextlib.suppress(Exception):  # Whatever is left closes itself once idle.
            client.run(_close_remotely, run_id, on_error="ignore")


def _wait(finished: Any, client: Any, address: str, timeout: float) -> None:
    """Until a fold has finished. A cluster may still be starting its workers, so it has `timeout` to find one."""
    checked = staffed = time.monotonic()
    is_said = False
    while not finished.has_ready():
        time.sleep(0.02)
        if (now := time.monotonic()) - checked < _CHECK_SECONDS:
            continue
        checked = now
        if _has_workers(client):
            staffed, is_said = now, False
        elif now - staffed > timeout:
            raise InputError(
                f"The Dask scheduler at {address} has had no workers for {timeout:g} s. Start some with `dask worker "
                f"{address}`, or leave out --scheduler. Any finished folds are kept: run the command again to resume."
            )
        elif not is_said:
            is_said = True
            print(
                f"The Dask scheduler at {address} has no workers. Waiting up to {timeout:g} s (--timeout) for one: "
                f"start it with `dask worker {address}`.",
                file=sys.stderr,
                flush=True,
            )


def _has_workers(client: Any) -> bool:
    try:
        return bool(client.nthreads())
    except Exception:  # The scheduler is lost, which its futures will report.
        return True


_kept = threading.local()
_runs: weakref.WeakKeyDictionary[Worker, str] = weakref.WeakKeyDictionary()


def _close_remotely(run_id: str) -> None:
    for worker, its_run in list(_runs.items()):
        if its_run == run_id:
            worker.close()


def _run_remotely(run_id: str, study: bytes, fold: Fold, timeout: float) -> Outcome:
    """Each thread of a Dask worker keeps its process from fold to fold, and closes it once idle."""
    if getattr(_kept, "run_id", None) != run_id:
        _kept.run_id, _kept.worker = run_id, Worker(study, timeout)
        _runs[_kept.worker] = run_id
    else:
        _kept.release.cancel()
        _kept.release.join()
    try:
        return _kept.worker.run(fold)
    finally:
        _kept.release = threading.Timer(_IDLE_SECONDS, _kept.worker.close)
        _kept.release.daemon = True
        _kept.release.start()
