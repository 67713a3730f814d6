"""Runs models' steps in child processes, and replaces a child that is stuck."""

import multiprocessing
import os
import time
import warnings
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import wait

import psutil

import hazardforge as hf
from tests.composed.judging import examine, processor_seconds
from tests.composed.outcomes import Outcome, Result
from tests.composed.steps import STEPS, Trial, steps_of

STUCK_SECONDS = 40
# Processor time is what counts, so that load makes no faults; the clock catches a deadlock.
_CLOCK_FACTOR = 5


def run(cases, oracle_of, wanted=STEPS, jobs=1, limit=STUCK_SECONDS):
    """Yield the `Result` of each step of each case, as it comes."""
    waiting = deque((case, steps_of(case, wanted)) for case in cases)
    children = []
    try:
        while waiting or any(child.steps for child in children):
            while len(children) < jobs and len(waiting) > sum(not c.steps for c in children):
                children.append(_Child(oracle_of))
            for child in children:
                if waiting and not child.steps:
                    child.give(*waiting.popleft())
            wait([child.pipe for child in children if child.steps], timeout=0.5)
            for child in [child for child in children if child.steps]:
                yield from child.results()
                if child.steps and (last := child.failure(limit)):
                    child.stop()
                    children.remove(child)
                    yield last
                    if rest := _after(child.steps, is_declared=last.step != "declare"):
                        waiting.appendleft((child.case, rest))
    finally:
        for child in children:
            child.stop()


def _after(steps, is_declared):
    """Return the steps that can follow the first. The other forms need no declared model."""
    return [step for step in steps[1:] if is_declared or step.startswith("forms")]


@dataclass(frozen=True)
class _Asking:
    label: str | None


@dataclass(frozen=True)
class _Done:
    result: Result
    rest: list[str]


class _Child:
    def __init__(self, oracle_of):
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, oracle_of))
        self._process.start()
        theirs.close()
        self._watched = psutil.Process(self._process.pid)
        self.case, self.steps = None, []

    def give(self, case, steps):
        self.case, self.steps = case, steps
        self._begin_step()
        self.pipe.send((case, steps))

    def results(self):
        with suppress(EOFError, ConnectionError):
            while self.pipe.poll():
                match self.pipe.recv():
                    case _Asking(label):
                        self._began = self._began or self._now()
                        self._label = label
                    case _Done(result, rest):
                        self.steps = rest
                        self._begin_step()
                        yield result
                    case Exception() as error:
                        raise error

    def failure(self, limit):
        """Return the step's result if the child has died or used its time."""
        began = self._began or self._prepared
        cpu, wall = (max(0, now - then) for now, then in zip(self._now(), began, strict=True))
        allowed = limit if self._label else STUCK_SECONDS + limit
        if not self._process.is_alive():
            outcome, detail = Outcome.TRACEBACK, f"the process ended with {self._process.exitcode}"
        elif cpu > allowed or wall > _CLOCK_FACTOR * allowed:
            outcome = Outcome.STUCK if self._label else Outcome.ORACLE_UNDECIDED
            detail = "killed"
        else:
            return None
        detail = f"{self._label or 'between questions'}: {detail}"
        times = (cpu, wall, 0.0) if self._label else (0.0, 0.0, cpu)
        return Result(self.case.name, self.case.recipe, self.steps[0], outcome, detail, *times)

    def stop(self):
        with suppress(psutil.Error):
            for descendant in self._watched.children(recursive=True):
                with suppress(psutil.Error):
                    descendant.kill()
        self._process.kill()
        self._process.join()
        self.pipe.close()

    def _now(self):
        return processor_seconds(self._watched), time.monotonic()

    def _begin_step(self):
        self._prepared, self._began, self._label = self._now(), None, None


def _serve(pipe, oracle_of):
    os.environ["HAZARDFORGE_CACHE"] = "off"
    warnings.simplefilter("ignore")
    try:
        # Imports and the engine's first worker are not charged to the first model.
        hf.Model("rate").mean.evalf()
        while True:
            case, steps = pipe.recv()
            _try(Trial(case, oracle_of(case)), steps, pipe)
    except (EOFError, ConnectionError, KeyboardInterrupt):
        return
    except Exception as error:  # a mistake of the harness, which must not pass for the engine's
        pipe.send(RuntimeError(f"the harness failed: {error!r}"))
        raise


def _try(trial, steps, pipe):
    is_resumed = steps[0] != "declare" and not steps[0].startswith("forms")
    if is_resumed:
        trial.declared()
    while steps:
        questions = partial(trial.questions, steps[0])
        result = examine(trial.case, steps[0], questions, lambda label: pipe.send(_Asking(label)))
        steps = _after(steps, is_declared=trial.model is not None)
        pipe.send(_Done(result, steps))
