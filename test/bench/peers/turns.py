"""Contenders take turns, so that a noisy spell hits all alike."""

import gc

import pyarrow as pa

from .results import reason_for
from .targets import label

WARM_UP = 0


def rotated(contenders, turn):
    """So that none always goes first."""
    at = turn % len(contenders) if contenders else 0
    return contenders[at:] + contenders[:at]


def attempt(contender, work, *arguments):
    """Gives what `work` does with a new connection. A failure, or a wrong result, takes the contender out."""
    if contender.line.has_failed:
        return None
    # A collection in the client would be charged to whichever server had its turn.
    gc.disable()
    try:
        with contender.connect() as client:
            return work(contender, client, *arguments)
    except Exception as error:
        contender.line.fail(reason_for(error))
        print(f"{label(contender.line)} failed: {contender.line.reason}", flush=True)
        return None
    finally:
        gc.enable()
        pa.default_memory_pool().release_unused()


def take_turns(contenders, work, rounds):
    """`work(contender, client, turn)` checks its result and gives a sample. That of the first turn is left out."""
    for turn in range(rounds + 1):
        for contender in rotated(contenders, turn):
            if (sample := attempt(contender, work, turn)) and turn != WARM_UP:
                contender.line.samples.append(sample)
