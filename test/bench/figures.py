"""Timing, and the report of each figure against its target."""

import statistics
import time

ROUNDS = 7

misses = []


def report(what, figure, target, is_met):
    print(f"{what:<46}{figure:<50}{target:<12}{'met' if is_met else 'MISSED'}", flush=True)
    if not is_met:
        misses.append(what)


def take_turns(contenders, check, tidy=lambda: None, rounds=ROUNDS):
    """Times each in every round, so that a noisy spell hits all alike. The first round warms up, and checks."""
    seconds = {name: [] for name in contenders}
    for turn in range(rounds + 1):
        for name, work in contenders.items():
            started = time.perf_counter()
            outcome = work()
            if turn > 0:
                seconds[name].append(time.perf_counter() - started)
            else:
                check(outcome)
            del outcome
            tidy()
    return seconds


def describe(seconds):
    scale, unit = (1, "s") if min(seconds) > 0.2 else (1000, "ms")
    middle, least, most = (scale * pick(seconds) for pick in (statistics.median, min, max))
    return f"{middle:.2f} {unit} ({least:.2f} to {most:.2f})"


def compare(what, seconds, ratio_targets):
    """The first contender is the baseline."""
    first = next(iter(seconds))
    baseline = seconds.pop(first)
    print(f"{f'{what}, {first}':<46}{describe(baseline)}")
    for name, times in seconds.items():
        ratio, most = statistics.median(times) / statistics.median(baseline), ratio_targets[name]
        report(f"{what}, {name}", f"{ratio:.2f}x  {describe(times)}", f"<= {most}x", ratio <= most)
