"""CPU time of the default fit beside another release's, and its gain from a second thread."""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from generated import network_table
from harness import RECORDS, TABLES, load, load_records, options, show, timed

WIDE = ["1000x125", "1000x500", "jester", "tmovie"]


def rows(data, name):
    """Training rows, and test rows if their score is to be compared."""
    if name in TABLES:
        split = load(data, name, jittered=True)
        return split.train, split.test
    if name in RECORDS:
        return load_records(data, name)[0], None
    if name[0].isdigit():
        n, d = map(int, name.split("x"))
        table = network_table(2 * n, d)
        return table[:n], table[n:]
    arrays = np.load(data / "published" / "binary" / f"{name}.npz")
    return arrays["train"], arrays["test"]


def fit_here(data, name):
    import mixnet

    warnings.simplefilter("ignore")
    train, test = rows(data, name)
    mixnet.MixNet(random_state=0).fit(np.random.default_rng(0).normal(size=(60, 2)))  # imports
    net, seconds = timed(lambda: mixnet.MixNet(random_state=0).fit(train), time.process_time)
    return {"seconds": seconds, "score": None if test is None else net.score(test), "peak": _peak()}


def _peak():
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def fit_with(python, data, name):
    command = [python, Path(__file__).resolve(), "--data", data.resolve(), "--fit", name]
    done = subprocess.run(command, capture_output=True, check=True, cwd=tempfile.gettempdir())
    return json.loads(done.stdout)


def beside_the_release(chosen):
    def pair(name):
        ours, theirs = (fit_with(p, chosen.data, name) for p in (sys.executable, chosen.release))
        row = {"table": name, "speed-up": round(theirs["seconds"] / ours["seconds"], 1)}
        row["seconds"] = f"{ours['seconds']:.1f} ({theirs['seconds']:.1f})"
        row["peak MB"] = f"{ours['peak']:.0f} ({theirs['peak']:.0f})"
        if ours["score"] is not None:
            row["test score"] = f"{ours['score']:.3f} ({theirs['score']:.3f})"
        print(row, file=sys.stderr, flush=True)
        return row

    with ThreadPoolExecutor(chosen.workers) as pool:
        found = list(pool.map(pair, chosen.tables))
    narrow = [row["speed-up"] for row in found if row["table"] not in WIDE] or [np.nan]
    mean = {"table": "geometric mean, narrow", "speed-up": round(np.exp(np.log(narrow).mean()), 1)}
    show("MixNet().fit, with the release's figure in brackets", [*found, mean])


def threads(chosen):
    import mixnet

    def fit(train, n_jobs):
        return timed(lambda: mixnet.MixNet(random_state=0, n_jobs=n_jobs).fit(train))

    found = []
    for name in ("magic", "adult"):
        train, test = rows(chosen.data, name)
        fit(train[:200], 1)  # imports
        turns = [[fit(train, n_jobs) for n_jobs in (1, 2)] for _ in range(2)]
        one, two = np.min([[seconds for _, seconds in turn] for turn in turns], axis=0)
        same = np.array_equal(*(net.score_samples(test) for net, _ in turns[0]))
        found.append({"table": name, "gain": round(one / two, 2), "same bits": same})
    show("Two threads against one, each at the faster of two turns", found)


if __name__ == "__main__":
    parts = {"release": beside_the_release, "threads": threads}
    parser = options(__doc__, parts=parts)
    parser.add_argument("--release", help="the Python of an environment with the other release")
    parser.add_argument("--tables", nargs="+", default=TABLES + RECORDS + WIDE)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--fit", help="fit this one table here, and print the result as JSON")
    chosen = parser.parse_args()
    if chosen.fit:
        print(json.dumps(fit_here(chosen.data, chosen.fit)))
    else:
        for part in chosen.parts:
            parts[part](chosen)
