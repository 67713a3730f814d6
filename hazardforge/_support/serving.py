"""The inside of a worker: it runs steps, and interrupts one that reaches its limit."""

import _thread
import contextlib
import faulthandler
import gc
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from importlib import import_module
from types import FrameType

from hazardforge._support import deadlines
from hazardforge._support.cache import watching

READY = b"hazardforge is ready\n"
# Limits count processor time, so that load on the machine seldom changes the form of a result.
# By the clock, a step may take this many times as long.
_SLOWDOWN = 4
_GRACE = 0.5  # seconds for an interrupted step to stop, before its process is ended
_RETRY = 0.005
# These fill tables that outlive a step, and would leave them half filled.
_DELICATE_MODULES = ("importlib._bootstrap", "mpmath.libmp.gammazeta")
_DELICATE_FUNCTIONS = ("_create_lookup_table",)


class Ending(Enum):
    DONE = auto()
    RAISED = auto()
    LATE = auto()  # it used its processor time, as it would on any other run
    STALLED = auto()  # the clock ran out first
    DIED = auto()


@dataclass(frozen=True)
class Request:
    call: bytes  # the step and its arguments
    seconds: float
    patience: float


@dataclass(frozen=True)
class Reply:
    ending: Ending
    seconds: float
    body: bytes = b""  # the value, or the exception
    trace: str = ""
    was_cut_short: bool = False  # whether a step inside this one was


class _Interrupt(BaseException):
    """Not an `Exception`, which SymPy would catch."""


def serve(descriptor: int) -> None:
    """Answer requests on a file descriptor until the parent closes the pipe or dies."""
    replies = os.fdopen(descriptor, "wb")
    requests: queue.SimpleQueue[Request] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    # On Windows, loading NumPy's libraries blocks while another thread reads standard input.
    # Nor should a step's time go on imports that nearly every step needs.
    for library in ("flint", "scipy.special", "sympy.tensor.tensor"):
        import_module(library)
    # SymPy makes many objects and few cycles; looking for them would take a fifth of the time.
    gc.freeze()
    gc.set_threshold(100_000)

    threading.Thread(target=listen, daemon=True).start()
    replies.write(READY)
    while True:
        replies.flush()
        pickle.dump(_answer(requests.get()), replies)


def _answer(request: Request) -> Reply:
    os.environ[deadlines.VARIABLE] = repr(request.patience)
    began = time.process_time()
    ending, body, trace = Ending.DONE, b"", ""
    with _ended_after(request.seconds), _settings_restored(), watching() as watch:
        alarm = _Alarm(began + request.seconds)
        try:
            try:
                alarm.is_armed = True
                step, arguments = pickle.loads(request.call)
                body = pickle.dumps(step(*arguments))
            finally:
                alarm.is_armed = False
        except _Interrupt:
            pass
        except Exception as error:
            ending, body, trace = Ending.RAISED, _portable(error), traceback.format_exc()
        alarm.cancel()
    spent = time.process_time() - began
    if alarm.has_rung:  # a step that swallowed the interruption is not to be trusted either
        return Reply(Ending.LATE, spent)
    return Reply(ending, spent, body, trace, watch.was_cut_short)


def _portable(error: Exception) -> bytes:
    try:
        pickle.loads(body := pickle.dumps(error))
    except Exception:
        return pickle.dumps(RuntimeError(repr(error)))
    return body


class _Alarm:
    """Interrupts the main thread at a processor time. A thread can do so on Windows too."""

    def __init__(self, at: float) -> None:
        self.is_armed = self.has_rung = False
        self._at = at
        self._cancelled = threading.Event()
        signal.signal(signal.SIGINT, self._ring)
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._thread.start()

    def cancel(self) -> None:
        self._cancelled.set()
        self._thread.join()

    def _watch(self) -> None:
        while not self._cancelled.wait(max(self._at - time.process_time(), _RETRY)):
            if time.process_time() >= self._at:
                _thread.interrupt_main()

    def _ring(self, _: int, frame: FrameType | None) -> None:
        if self.is_armed and time.process_time() >= self._at and not _is_delicate(frame):
            self.has_rung = True
            self._at = time.process_time() + _GRACE / 4  # again, should it be swallowed
            raise _Interrupt


def _is_delicate(frame: FrameType | None) -> bool:
    while frame is not None:
        module = str(frame.f_globals.get("__name__"))
        if module.startswith(_DELICATE_MODULES) or frame.f_code.co_name in _DELICATE_FUNCTIONS:
            return True
        frame = frame.f_back
    return False


@contextlib.contextmanager
def _settings_restored() -> Iterator[None]:
    """An interruption can land between changing a global setting and the `try` that undoes it."""
    import mpmath
    from sympy.core.parameters import global_parameters

    from hazardforge._support.precision import context

    settings = [(mp, "prec") for mp in (mpmath.mp, mpmath.iv, context())]
    settings += [(global_parameters, name) for name in ("evaluate", "distribute", "exp_is_pow")]
    if flint := sys.modules.get("flint"):
        settings.append((flint.ctx, "prec"))
    before = [getattr(owner, name) for owner, name in settings]
    try:
        yield
    finally:
        for (owner, name), value in zip(settings, before, strict=True):
            if getattr(owner, name) != value:
                setattr(owner, name, value)


@contextlib.contextmanager
def _ended_after(seconds: float) -> Iterator[None]:
    """End this process past the limit. Neither timer needs the interpreter, which may be stuck."""
    counts_work = hasattr(signal, "setitimer")
    faulthandler.dump_traceback_later(_SLOWDOWN * seconds + 2 * _GRACE, exit=True)
    if counts_work:
        signal.signal(signal.SIGPROF, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_PROF, seconds + _GRACE)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()
        if counts_work:
            signal.setitimer(signal.ITIMER_PROF, 0)
