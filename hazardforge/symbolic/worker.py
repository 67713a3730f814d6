"""Time limits for symbolic steps, which run in a process that can be ended.

Signals do not work in threads or on Windows, and `multiprocessing` would run an unguarded script
again, so the worker is a plain subprocess that is spoken to through pipes.
"""

import atexit
import contextlib
import faulthandler
import gc
import importlib
import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any, TypeVar

from hazardforge.cache import keep_nothing_in_progress
from hazardforge.errors import DerivationError

T = TypeVar("T")

_BOOTSTRAP = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from hazardforge.symbolic.worker import serve; serve()"
)
_MAX_WORKERS = 4
_NO_LIMIT = 86_400.0
# Limits count processor time, so that load on the machine seldom changes the form of a result.
# By the clock, a step may take this many times as long.
_PATIENCE = 4
_log = logging.getLogger("hazardforge")
_places = threading.Semaphore(_MAX_WORKERS)
_idle: list["_Worker"] = []
_warming: list[threading.Thread] = []
_running: set["_Worker"] = set()


def attempt(step: Callable[..., T], *arguments: Any, seconds: float) -> T | None:
    """Return `step(*arguments)`, or None if it raises or computes for more than `seconds`."""
    with _places:
        return _attempt(step, arguments, seconds)


def _attempt(step: Callable[..., T], arguments: tuple[Any, ...], seconds: float) -> T | None:
    request = pickle.dumps((step, arguments))
    worker = _take_worker()
    try:
        succeeded, answer = worker.ask(seconds, request)
    except (EOFError, OSError, pickle.UnpicklingError):
        if not worker.has_used_its_time():
            keep_nothing_in_progress()
        worker.stop()
        _log.debug("%s ran past %s s", step.__name__, seconds)
        return None
    except BaseException:
        worker.stop()
        raise
    _idle.append(worker)
    if not succeeded:
        _log.debug("%s raised:\n%s", step.__name__, answer)
    return pickle.loads(answer) if succeeded else None


def warm_up(module: str) -> None:
    """Have a worker import a module while this process does, ahead of a `spread`."""
    if _cores() > 1:
        _warming.append(threading.Thread(target=_warm, args=(module,), daemon=True))
        _warming[-1].start()


def _warm(module: str) -> None:
    with contextlib.suppress(DerivationError):
        attempt(_load, module, seconds=60)


def _load(module: str) -> None:
    """Importing makes many objects that all stay, so looking for garbage among them is waste."""
    gc.disable()
    try:
        importlib.import_module(module)
    finally:
        gc.freeze()
        gc.enable()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def spread(step: Callable[..., T], tasks: Sequence[tuple[Any, ...]]) -> Iterator[tuple[int, T]]:
    """Yield each task's index and `step(*task)` as it is done, by this process or by a worker.

    Unlike a pool, this starts at once, and leaves no core to a process that only waits.
    """
    waiting = deque(enumerate(tasks))
    answers: queue.SimpleQueue[tuple[int, T | None]] = queue.SimpleQueue()

    def help_out() -> None:
        for thread in _warming:
            thread.join()
        with contextlib.suppress(IndexError):
            while True:
                (index, task), answer = waiting.pop(), None
                with contextlib.suppress(Exception):
                    answer = attempt(step, *task, seconds=_NO_LIMIT)
                answers.put((index, answer))
                if answer is None:  # the caller does it again, and sees why it failed
                    return

    for _ in range(min(_cores(), _MAX_WORKERS) - 1):
        threading.Thread(target=help_out, daemon=True).start()
    try:
        for _ in tasks:
            try:
                index, answer = (waiting.popleft()[0], None) if answers.empty() else answers.get()
            except IndexError:
                index, answer = answers.get()
            yield index, step(*tasks[index]) if answer is None else answer
    finally:
        waiting.clear()


class _Worker:
    def __init__(self) -> None:
        # A fixed hash seed makes SymPy's choices, and so the form of a result, repeatable.
        settings = {"PYTHONHASHSEED": "0", "OPENBLAS_NUM_THREADS": "1"}
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", _BOOTSTRAP],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | settings,
            )
            _running.add(self)
            self._exchange(sys.path)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            raise DerivationError(
                f"cannot start {sys.executable!r} to run SymPy under a time limit ({error!r}). "
                "Check that this Python can import hazardforge."
            ) from None

    def ask(self, seconds: float, request: bytes) -> tuple[bool, Any]:
        return self._exchange((seconds, request))

    def has_used_its_time(self) -> bool:
        """Whether it ended at its limit of processor time, as it would on any other run."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(1)
        return not hasattr(signal, "SIGPROF") or self.process.returncode == -signal.SIGPROF

    def stop(self) -> None:
        _running.discard(self)
        self.process.kill()
        self.process.wait()
        for pipe in self._pipes():
            with contextlib.suppress(OSError):
                pipe.close()

    def _pipes(self) -> list[IO[bytes]]:
        return [pipe for pipe in (self.process.stdin, self.process.stdout) if pipe]

    def _exchange(self, message: object) -> Any:
        to_worker, from_worker = self._pipes()
        pickle.dump(message, to_worker)
        to_worker.flush()
        return pickle.load(from_worker)


def _take_worker() -> _Worker:
    while True:
        try:
            worker = _idle.pop()
        except IndexError:
            return _Worker()
        if worker.process.poll() is None:
            return worker
        worker.stop()


@atexit.register
def _stop_all() -> None:
    for worker in list(_running):
        worker.process.kill()
        worker.process.wait()
    while _idle:
        _idle.pop().stop()


def _disown_after_fork() -> None:
    global _places
    _places = threading.Semaphore(_MAX_WORKERS)
    for worker in _running:
        worker.process.returncode = 0  # it is the parent's to end
    _idle.clear()
    _running.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_after_fork)


def serve() -> None:
    """Answer requests until the parent closes the pipe or dies."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    requests: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    # On Windows, loading NumPy's libraries blocks while another thread reads standard input.
    import hazardforge.numeric.arrays  # noqa: F401

    threading.Thread(target=listen, daemon=True).start()
    reply: tuple[bool, Any] = (True, None)
    while True:
        pickle.dump(reply, replies)
        replies.flush()
        seconds, request = requests.get()
        try:
            with _ended_after(seconds):
                step, arguments = pickle.loads(request)
                reply = (True, pickle.dumps(step(*arguments)))
        except Exception:
            reply = (False, traceback.format_exc())


@contextlib.contextmanager
def _ended_after(seconds: float) -> Iterator[None]:
    """End this process at the limit. Neither timer needs the interpreter, which may be stuck."""
    counts_work = hasattr(signal, "setitimer")
    faulthandler.dump_traceback_later(seconds * (_PATIENCE if counts_work else 1), exit=True)
    if counts_work:
        signal.signal(signal.SIGPROF, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()
        if counts_work:
            signal.setitimer(signal.ITIMER_PROF, 0)
