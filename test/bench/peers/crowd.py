"""Several clients at once, each with a connection of its own and one request open."""

import contextlib
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from .meter import Meter
from .turns import WARM_UP

SECONDS = 0.6
WARM_UP_SECONDS = 1.5


def run_crowd(contender, first, count, turn, request):
    """Calls `request(client, serial)` for a while. Gives the sample of its rate, and the replies by serial."""
    seconds = WARM_UP_SECONDS if turn == WARM_UP else SECONDS
    replies, go = {}, threading.Event()

    def ask(number, client):
        go.wait()
        serial = number
        while time.perf_counter() < end:
            replies[serial] = request(client, serial)
            serial += count

    with contextlib.ExitStack() as stack:
        clients = [first, *(stack.enter_context(contender.connect()) for _ in range(count - 1))]
        pool, end = stack.enter_context(ThreadPoolExecutor(count)), 0
        stack.callback(go.set)
        askers = [pool.submit(ask, number, client) for number, client in enumerate(clients)]
        with Meter(contender.system) as meter:
            end = time.perf_counter() + seconds
            go.set()
            for asker in askers:
                asker.result()
    meter.operations = len(replies)
    return meter.sample(len(replies) / meter.seconds), replies
