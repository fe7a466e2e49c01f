"""Contenders take turns, so that a noisy spell hits all alike."""

import gc
import random

import pyarrow as pa

from .results import reason_for
from .targets import label

WARM_UP = 0
# So that none always goes first, or always follows the same one.
ORDER = random.Random(0)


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
        for contender in ORDER.sample(contenders, len(contenders)):
            if (sample := attempt(contender, work, turn)) and turn != WARM_UP:
                contender.line.samples.append(sample)
