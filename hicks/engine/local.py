"""Runs work in this process, through the same rounds and slices as the workers."""

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from hicks.inference.work import Finished, TimeIsUp, Verdict, Work, handed
from hicks.numerics.arrays import Arrays
from hicks.numerics.threads import thread_count
from schemas.progress import Round


def run(work: Work, threads: int | None = None, time_is_up: TimeIsUp = lambda: False) -> Verdict:
    """Run every round, units side by side on threads, and return the last review."""
    round = work.first_round()
    checkpoints: list[Arrays | None] = [None] * round.units
    carried: Arrays | None = None
    interrupted = threading.Event()

    def finish(round: Round, carried: Arrays, unit: int, checkpoint: Arrays | None) -> Finished:
        outputs = []
        while True:
            given = handed(round, checkpoint, lambda: carried)
            step = work.advance(round, unit, given, lambda: interrupted.is_set() or time_is_up())
            checkpoint = step.checkpoint
            outputs += [] if step.output is None else [step.output]
            if step.done or interrupted.is_set():
                return Finished(checkpoint, np.concatenate(outputs) if outputs else None)

    with threadpool_limits(1), ThreadPoolExecutor(threads or thread_count()) as pool:
        try:
            while True:
                units = list(pool.map(partial(finish, round, carried or {}), range(round.units), checkpoints))
                verdict = work.review(round, units, carried)
                if verdict.next_round is None:
                    return verdict
                round, carried = verdict.next_round, verdict.carried
                checkpoints = [unit.checkpoint for unit in units]
        finally:
            interrupted.set()
