"""A spawned process that runs folds, and can be killed when one hangs.

The standard pools cannot time out one task, and they run a script's top level again in every worker.
"""

import atexit
import contextlib
import importlib
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Collection
from functools import partial
from typing import IO, Any

from epivane.evaluation.fold import Fold, Outcome, describe, run_fold
from epivane.garbage import collect_rarely

# One thread each, so that the numbers do not depend on how many cores a machine has.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
_START_SECONDS, _EXIT_SECONDS = 300, 5
_START = "import sys; sys.path[:0] = sys.argv[2:]; from epivane.evaluation.execution.worker import serve; serve()"


class Worker:
    """Runs one study's folds in turn. Its process starts on first use, and again after a crash or a time-out.

    Each process has a temporary folder of its own, which goes with it however it ends.
    """

    def __init__(self, study: bytes, timeout: float, preload: Collection[str] = ()) -> None:
        self._study, self._timeout, self._preload = study, timeout, preload
        self._process: subprocess.Popen[bytes] | None = None
        self._scratch = ""

    def run(self, fold: Fold) -> Outcome:
        try:
            if not self._process and (fault := self._start()):
                self.close()
                return Outcome.failed(fold, f"Its worker could not load the forecasters: {fault}")
            return self._ask(fold, self._timeout)
        except TimeoutError as error:
            return Outcome.failed(fold, f"It timed out after {error} s. Raise --timeout to wait longer.")
        except ChildProcessError:
            return Outcome.failed(fold, "Its process died, perhaps for lack of memory. Try fewer --jobs.")

    def kill(self) -> None:
        """End the process from another thread; `run` then returns."""
        if process := self._process:
            process.kill()

    def close(self) -> None:
        """Ask the process to end, so that its exit handlers run, and kill it if it does not."""
        process, self._process = self._process, None
        if process and process.stdin:
            with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                _send(process.stdin, None)
                process.wait(_EXIT_SECONDS)
            with contextlib.suppress(OSError), process:
                process.kill()
            process.wait()
            shutil.rmtree(self._scratch, ignore_errors=True)

    def _start(self) -> str:
        """What went wrong, if anything. Starting is not counted against a fold's time."""
        self._scratch = tempfile.mkdtemp(prefix="epivane-worker-")
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, self._scratch, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), self._scratch),
        )
        return self._ask((self._study, self._preload), max(self._timeout, _START_SECONDS))

    def _ask(self, question: Any, seconds: float) -> Any:
        process, deadline = self._process, time.monotonic() + seconds
        assert process and process.stdin and process.stdout
        watchdog = threading.Timer(seconds, process.kill)
        watchdog.daemon = True
        watchdog.start()
        try:
            _send(process.stdin, question)
            return pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.close()
            raise TimeoutError(f"{seconds:g}") if time.monotonic() >= deadline else ChildProcessError from None
        finally:
            watchdog.cancel()


def serve() -> None:
    """Answer folds until the parent sends None or closes the pipe."""
    collect_rarely()
    leave = partial(_leave, scratch=sys.argv[1])
    atexit.register(leave)  # It runs after the handlers of everything that a forecaster imports.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a forecaster prints must not mix with the answers.
    # The pipe moves off stdin, since on Windows a thread that waits there blocks the loading of some libraries.
    pipe, questions = os.fdopen(os.dup(0), "rb"), queue.SimpleQueue[Any]()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_listen, args=(pipe, questions, leave), daemon=True).start()
    with contextlib.suppress(BrokenPipeError):
        packed, preload = questions.get()
        try:
            study = pickle.loads(packed)
            for module in preload:
                importlib.import_module(module)
        except Exception as error:
            _send(answers, describe(error))
            return
        _send(answers, "")
        while fold := questions.get():
            try:
                answer = run_fold(study, fold)
            except Exception as error:
                answer = Outcome.failed(fold, describe(error))
            _send(answers, answer)


def _listen(pipe: IO[bytes], questions: queue.SimpleQueue[Any], leave: Callable[[], None]) -> None:
    """The pipe closes however the parent ends, on any system. Then so does this process, even in a hung fold."""
    try:
        while True:
            questions.put(pickle.load(pipe))
    finally:
        leave()


def _leave(scratch: str) -> None:
    """At once: the interpreter would take a second to take torch and PyMC apart."""
    shutil.rmtree(scratch, ignore_errors=True)
    with contextlib.suppress(OSError, ValueError):
        sys.stdout.flush()
    os._exit(0)


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()
