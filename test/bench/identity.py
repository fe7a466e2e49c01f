"""What logins and the audit log cost."""

import http.client
import json
import statistics
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from figures import describe, report, take_turns
from server import Server

PASSWORD = "correct horse battery"
QUERIES = 2000
FLOODERS = 400
FLOOD_SECONDS = 20
ENDLESS = "SELECT sum(hash(i)) FROM range(10_000_000_000_000) t(i)"


class Api:
    def __init__(self, server, token=None):
        self.connection = http.client.HTTPConnection("127.0.0.1", server.port("http"), timeout=120)
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}

    def call(self, path, body=None, method="POST"):
        self.connection.request(method, path, body and json.dumps(body), self.headers)
        response = self.connection.getresponse()
        return response.status, json.loads(response.read())


def new_user(server, name, role="admin"):
    login = {"username": name, "password": PASSWORD}
    assert Api(server, server.token).call("/api/admin/users", {**login, "roles": [role]})[0] == 201
    return Api(server, Api(server).call("/api/auth/login", login)[1]["token"])


def ask(api, n):
    assert api.call("/api/query", {"sql": f"SELECT {n} + 1", "cache": False})[1]["rows"] == [[n + 1]]


def measure_overhead(node):
    """Postgres shares the cores, and writes the audit rows during the timed rounds."""
    with Server(node) as guarded, Server(node, "--no-statement-audit", has_auth=False) as bare:
        user = new_user(guarded, "bench")

        def run(api):
            return lambda: [ask(api, n) for n in range(QUERIES)]

        seconds = take_turns({"bare": run(Api(bare)), "user": run(user)}, lambda _: None, rounds=15)
        verdict = user.call("/api/admin/audit/verify", method="GET")[1]
        assert verdict["intact"] and verdict["rows"] > 16 * QUERIES
    rates = {name: QUERIES / statistics.median(times) for name, times in seconds.items()}
    share = rates["user"] / rates["bare"]
    figure = f"{share:.0%}  {rates['user']:.0f} against {rates['bare']:.0f} a second"
    report("Small queries with a user's token and audit", figure, ">= 85%", share >= 0.85)


def measure_flood(node):
    """With the rate limits lifted, as if each guess came from another address."""
    statuses, seconds, stop = [], [], threading.Event()

    def guess(number):
        api = Api(server)
        while not stop.is_set():
            statuses.append(api.call("/api/auth/login", {"username": f"user{number}", "password": "wrong"})[0])
            stop.wait(0.5)

    def flood():
        with ThreadPoolExecutor(FLOODERS) as pool:
            guessers = [pool.submit(guess, number) for number in range(FLOODERS)]
            try:
                end = time.perf_counter() + FLOOD_SECONDS
                while (started := time.perf_counter()) < end:
                    ask(user, len(seconds))
                    seconds.append(time.perf_counter() - started)
            finally:
                stop.set()
        for guesser in guessers:
            guesser.result()

    with Server(node, "--login-rate=1000000000", "--public-rate=1000000000") as server:
        user = new_user(server, "user0")
        before = server.peak_megabytes(lambda: [ask(user, n) for n in range(QUERIES)])
        during = server.peak_megabytes(flood)
    assert set(statuses) <= {401, 503}
    figure = f"{during - before:+.0f} MB  at {during:.0f} MB, {len(statuses):,} guesses"
    report("Memory under a flood of wrong passwords", figure, "< 400 MB", during - before < 400)
    report("Queries during it", f"{len(seconds):,} right, {describe(seconds)}", "< 1 s", max(seconds) < 1)


def measure_revocation(node):
    """From the start of the request that disables a user, to the end of their query on another replica."""
    seconds = []
    with (
        Server(node) as first,
        Server(node, f"--metadata-url={first.metadata_url()}") as server,
        ThreadPoolExecutor() as pool,
    ):
        admin = Api(first, first.token)
        new_user(server, "boss")
        for number in range(5):
            query = pool.submit(new_user(server, f"user{number}").call, "/api/query", {"sql": ENDLESS})
            time.sleep(0.5)
            started = time.perf_counter()
            admin.call(f"/api/admin/users/user{number}", {"disabled": True}, "PATCH")
            assert query.result()[0] == 401
            seconds.append(time.perf_counter() - started)
    report("From disabling a user to their query's end", describe(seconds), "<= 2 s", max(seconds) <= 2)
