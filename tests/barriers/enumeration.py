"""A well's risk by listing every state of its modes. It shares no code with the package."""

import itertools
import math


def leaks(case, failed):
    wet, grown = {"reservoir"}, True
    while grown:
        before = len(wet)
        for way in case["connection"]:
            if way.get("open") or failed & set(way.get("modes", ())):
                if way["from"] in wet:
                    wet.add(way["to"])
                if way.get("two_way") and way["to"] in wet:
                    wet.add(way["from"])
        grown = len(wet) > before
    return "environment" in wet


def subsets(names):
    return [set(c) for size in range(len(names) + 1) for c in itertools.combinations(names, size)]


def minimal_cut_sets(case, failed=frozenset()):
    cuts = [
        s for s in subsets([m for m in case["mode"] if m not in failed]) if leaks(case, s | failed)
    ]
    return [cut for cut in cuts if not any(other < cut for other in cuts)]


def law(mode, age):
    """The cumulative hazard and the hazard, at an age in hours."""
    if "rate" in mode:
        rate = float(mode["rate"].split()[0])
        return rate * age, rate
    shape, scale = mode["weibull"]["shape"], float(mode["weibull"]["scale"].split()[0]) * 8766
    return (age / scale) ** shape, shape / scale * (max(age, 1) / scale) ** (shape - 1)


def mode_state(case, name, day):
    """q and w, by walking through the days. Each mode is its own element; intervals are in days."""
    mode, start = case["mode"][name], case["well"]["start"]
    events = [e for e in case.get("event", []) if e["mode"] == name]
    interval = int(case["test"][mode["test"]]["interval"].split()[0]) if "test" in mode else 0
    good = installed = 0
    failed = False
    for today in range(1, day + 1):
        kinds = [e["type"] for e in events if (e["date"] - start).days == today]
        if interval and today % interval == 0 and "missed" not in kinds and not failed:
            good = today
        for kind in kinds:
            if kind in ("test", "repair", "replace"):
                good, failed = today, False
            installed = today if kind == "replace" else installed
            failed = failed or kind == "failure"
    if failed:
        return 1.0, 0.0
    if mode["type"] == "fixed":
        return mode["probability"], 0.0
    (now, hazard), (then, _) = (law(mode, 24 * (time - installed)) for time in (day, good))
    q = 0.0 if mode["type"] == "monitored" else -math.expm1(then - now)
    return q, (1 - q) * hazard


def frequency(case, day):
    """The flow of probability from sound states into leaking ones, over that of the sound ones."""
    state = {name: mode_state(case, name, day) for name in case["mode"]}
    sound = flow = 0.0
    for failed in subsets(list(state)):
        if leaks(case, failed):
            continue
        shares = {name: q if name in failed else 1 - q for name, (q, _) in state.items()}
        sound += math.prod(shares.values())
        for name in state.keys() - failed:
            if leaks(case, failed | {name}):
                flow += state[name][1] * math.prod(v for k, v in shares.items() if k != name)
    return flow / sound if sound else 0.0
