"""One Gaussian mixture beside scikit-learn, mlpack and Armadillo, on one thread each.

The `iteration` part needs mlpack, a C++ compiler, and Armadillo's headers and library.
The `release` part needs --release, the Python of an environment that holds another mixnet.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from generated import blobs
from harness import fastest, load, options, show, timed
from sklearn import mixture as sklearn_mixture
from threadpoolctl import threadpool_limits

import mixnet

HERE = Path(__file__).parent
K = 20
SEEDS = 10
SEARCHED = ("stars", 1), ("housing", 2), ("magic", 3), ("cells", 4)


def start(x, covariance_type="full", k=K):
    """The same start for every library: rows as means, and unit covariances."""
    unit = np.eye(x.shape[1])
    precisions = {
        "full": np.tile(unit, (k, 1, 1)),
        "tied": unit,
        "diag": np.ones((k, len(unit))),
        "spherical": np.ones(k),
    }[covariance_type]
    return {"weights_init": np.full(k, 1 / k), "means_init": x[:k], "precisions_init": precisions}


def ours(x, algorithm="exact", **settings):
    settings |= start(x, settings.get("covariance_type", "full"))
    return mixnet.GaussianMixture(K, algorithm=algorithm, time_budget=None, **settings).fit(x)


def theirs(x, **settings):
    settings |= start(x, settings.get("covariance_type", "full"))
    return sklearn_mixture.GaussianMixture(K, init_params="random_from_data", **settings).fit(x)


def first_and_more(fit, count, repeats=1):
    """The seconds of one iteration and of `count` more, so that set-up can be left out."""
    return np.array([fastest(lambda i=i: fit(i), repeats) for i in (1, 1 + count)])


def compile_program(folder, compiler, source, *flags):
    program = Path(folder) / Path(source).stem
    subprocess.run(
        [compiler, "-O3", "-march=native", HERE / source, "-o", program, *flags], check=True
    )
    return lambda *arguments: float(
        subprocess.check_output([program, *map(str, arguments)]).split()[0]
    )


def iteration_times(x, armadillo, folder):
    import mlpack

    (n, d), path = x.shape, Path(folder) / "rows"
    count = 6 if d <= 8 else 2
    x.tofile(path)

    def run_mlpack(iterations):
        # It stops one short of its limit.
        mlpack.gmm_train(
            input_=x,
            kmeans_max_iterations=2,
            seed=1,
            gaussians=K,
            max_iterations=iterations + 1,
            tolerance=1e-300,
            no_force_positive=d <= 8,  # above that, some of its components collapse
            copy_all_inputs=True,
        )

    clocks = {
        "scikit-learn": lambda: first_and_more(lambda i: theirs(x, max_iter=i, tol=0), count),
        "mlpack": lambda: first_and_more(run_mlpack, count),
        "Armadillo": lambda: np.array([0, count * armadillo(path, n, d, K, count)]),
        "mixnet": lambda: first_and_more(lambda i: ours(x, max_iter=i, tol=0), count, 5),
    }
    # The libraries take turns, so that a slow spell of the machine falls on all of them.
    rounds = [[clock() for clock in clocks.values()] for _ in range(5 if d <= 16 else 1)]
    return dict(zip(clocks, np.diff(np.min(rounds, axis=0))[:, 0] / count, strict=True))


def iteration(args):
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        peak = compile_program(folder, "cc", "fma_peak.c")
        armadillo = compile_program(folder, "c++", "armadillo_em.cpp", "-larmadillo")
        for d in (1, 2, 4, 8, 16, 32, 64):
            x = blobs(10_000, d)
            seconds = iteration_times(x, armadillo, folder)
            own = seconds.pop("mixnet")
            # Multiply-adds, multiplies and adds of the E and M steps, and 12 for the exponential.
            operations = len(x) * K * (d * (d + 1) + 5 * d + 4 + 12)
            ratios = {
                name: f"{t / own:.0f}x" if t > 10 * own else f"{t / own:.1f}x"
                for name, t in seconds.items()
            }
            share = f"{operations / own / peak():.0%}"
            rows.append({"d": d, "mixnet": f"{own * 1e3:.2f} ms"} | ratios | {"of FMA peak": share})
    show("One EM iteration, 10,000 rows, 20 components: each peer's time over ours", rows)


def iteration_seconds(library, x, count, settings):
    """The CPU time of a fit of one iteration, and of one of `count` more."""
    fit = {"mixnet": ours, "scikit-learn": theirs}[library]
    return [
        timed(lambda i=i: fit(x, max_iter=i, tol=0, **settings), time.process_time)[1]
        for i in (1, 1 + count)
    ]


def search_seconds(x, seed):
    """The CPU time of a search, its BIC in nats a row (higher is better), and its k."""
    model, seconds = timed(
        lambda: mixnet.GaussianMixture(random_state=seed).fit(x), time.process_time
    )
    return seconds, -model.bic(x) / (2 * len(x)), model.n_components_


def serve():
    """Be the far end of `worker`."""
    while job := pickle.load(sys.stdin.buffer):
        pickle.dump(globals()[job[0]](*job[1:]), sys.stdout.buffer)
        sys.stdout.buffer.flush()


@contextmanager
def worker(python, kernel):
    """Calls this file's functions in another Python, with a kernel forced unless it is empty."""
    command, pipe = [python, __file__, "--serve"], subprocess.PIPE
    environment = os.environ | {"MIXNET_KERNEL": kernel}
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment) as process:

        def call(function, *arguments):
            pickle.dump((function.__name__, *arguments), process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)

        yield call
        pickle.dump(None, process.stdin)


def in_turns(jobs, x, settings, rounds):
    """The seconds of an iteration for each (worker, library, iterations), at its fastest."""
    seconds = [
        [call(iteration_seconds, library, x, count, settings) for call, library, count in jobs]
        for _ in range(rounds)
    ]
    return np.diff(np.min(seconds, axis=0))[:, 0] / [count for *_, count in jobs]


def types(args):
    rows = []
    with worker(sys.executable, "") as default, worker(sys.executable, args.kernel) as forced:
        for d in (1, 2, 4, 8, 16, 32, 64):
            x, row, count = blobs(10_000, d), {"d": d}, 8 if d <= 8 else 2
            jobs = [(default, "scikit-learn", count)]
            jobs += [(call, "mixnet", count) for call in (default, forced)]
            for kind in ("full", "tied", "diag", "spherical"):
                slow, *fast = in_turns(jobs, x, {"covariance_type": kind}, 2 if d > 16 else 3)
                row[kind] = "{:.1f}x, {:.1f}x".format(*(slow / np.array(fast)))
            rows.append(row)
    title = "One EM iteration, 10,000 rows, 20 components: scikit-learn's CPU time over ours"
    show(f"{title}, with the default kernel and then with {args.kernel}", rows)


def real_rows(args, table, d):
    split = load(args.data, table, jittered=True)
    columns = split.continuous[-1:] if d == 1 else split.continuous[:d]
    x = split.train[columns].to_numpy()[:10_000]
    return (x - x.mean(0)) / x.std(0)


def compare_iterations(args, old, new):
    cases = [("clusters", blobs(10_000, d)) for d in (16, 32, 64)]
    cases += [("one cluster", blobs(10_000, d, k=1)) for d in (16, 32, 64)]
    if args.data:
        cases += [(name, real_rows(args, name, d)) for name, d in (("quasars", 16), ("cells", 24))]
    rows = []
    for name, x in cases:
        count = 256 // x.shape[1]
        slow, fast = in_turns([(call, "mixnet", count) for call in (old, new)], x, {}, 5)
        times = {"release": f"{slow * 1e3:.1f} ms", "now": f"{fast * 1e3:.1f} ms"}
        rows.append({"rows": name, "d": x.shape[1]} | times | {"speed-up": f"{slow / fast:.2f}x"})
    show(f"One full iteration, 10,000 rows, 20 components, kernel {args.kernel}: CPU time", rows)


def compare_searches(args, old, new):
    cases = [(f"clusters, d = {d}", blobs(10_000, d)) for d in (1, 2, 3, 4)]
    if args.data:
        cases += [(f"{name}, d = {d}", real_rows(args, name, d)) for name, d in SEARCHED]
    rows = []
    for call in (old, new):  # the first fit also pays for imports
        call(search_seconds, blobs(100, 1), 0)
    for name, x in cases:
        runs = np.array([[call(search_seconds, x, s) for call in (old, new)] for s in range(SEEDS)])
        (slow, fast), _, sizes = runs.mean(0).T
        gains = runs[:, 1, 1] - runs[:, 0, 1]
        error = gains.std(ddof=1) / SEEDS**0.5
        rows.append(
            {
                "rows": name,
                "release": f"{slow * 1e3:.0f} ms",
                "now": f"{fast * 1e3:.0f} ms",
                "speed-up": f"{slow / fast:.2f}x",
                "k, release and now": "{:.0f}, {:.0f}".format(*sizes),
                "BIC gain, nats a row": f"{gains.mean():+.4f} ± {error:.4f}",
            }
        )
    show(f"The search for k, 10,000 rows, kernel {args.kernel}: means of {SEEDS} seeds", rows)


def release(args):
    if not args.release:
        return
    with worker(args.release, args.kernel) as old, worker(sys.executable, args.kernel) as new:
        compare_searches(args, old, new)
        compare_iterations(args, old, new)

    def help_seconds(python):
        command = [python, "-P", "-m", "mixnet", "--help"]
        return fastest(lambda: subprocess.run(command, check=True, capture_output=True), 3)

    slow, fast = map(help_seconds, (args.release, sys.executable))
    row = {"release": f"{slow:.2f} s", "now": f"{fast:.2f} s", "speed-up": f"{slow / fast:.1f}x"}
    show("mixnet --help", [row])


def race(x, held_out, **settings):
    fits = {name: timed(lambda n=name: ours(x, n, **settings)) for name in ("exact", "kdtree")}
    (exact, slow), (tree, fast) = fits.values()
    return {
        "exact": f"{slow:.2f} s ({exact.n_iter_} iterations)",
        "tree speed-up": f"{slow / fast:.1f}x",
        "tree's loss, nats": f"{exact.score(held_out) - tree.score(held_out):.4f}",
    }


def tree(args):
    cases = {f"1,000,000 x {d}": blobs(1_100_000, d) for d in (2, 4)}
    if args.data:
        stars = load(args.data, "stars", jittered=True).train
        for columns in (["redshift"], ["redshift", "red_filter"], ["red_filter", "green_filter"]):
            x = stars[columns].to_numpy()
            cases["stars: " + ", ".join(columns)] = (x - x.mean(0)) / x.std(0)
    rows = [
        {"rows": name} | race(x[: len(x) * 10 // 11], x[len(x) * 10 // 11 :], max_iter=100, tol=0)
        for name, x in cases.items()
    ]
    show("The kd-tree against the exact pass: the same start, 100 iterations, build included", rows)


def crossover(args):
    import matplotlib.pyplot as plt

    sizes, rows = [1_000, 3_000, 10_000, 30_000, 100_000, 300_000, 1_000_000], []
    figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
    for d in (1, 2, 3, 4, 5, 6, 8):
        whole, gains, excess = blobs(sizes[-1], d), [], []
        for n in sizes:
            seconds = dict.fromkeys(("exact", "kdtree", "auto"), np.inf)
            for _ in range(max(2, min(15, 600_000 // n))):
                for name, best in seconds.items():
                    seconds[name] = min(best, timed(lambda: ours(whole[:n], name))[1])  # noqa: B023
            gains.append(seconds["exact"] / seconds["kdtree"])
            excess.append(seconds["auto"] / min(seconds["exact"], seconds["kdtree"]))
        axes.loglog(sizes, gains, "o-", label=f"d = {d}")
        rows.append(
            {"d": d}
            | {f"{n:,}": f"{g:.2f} ({e:.2f})" for n, g, e in zip(sizes, gains, excess, strict=True)}
        )
    axes.axhline(1, color="black", linewidth=0.8)
    axes.set(xlabel="rows", ylabel="exact time / kd-tree time")
    axes.legend(ncols=2)
    figure.savefig(args.plot, dpi=110)
    show('Default stopping: exact time over tree time (and "auto" over the better)', rows)


def search(args):
    rows = []
    for table, d in SEARCHED:
        x = real_rows(args, table, d)
        sweep, slow = timed(
            lambda x=x: [
                sklearn_mixture.GaussianMixture(k, random_state=0).fit(x).bic(x)
                for k in range(1, 31)
            ]
        )
        runs = [
            timed(lambda x=x, s=s: mixnet.GaussianMixture(random_state=s).fit(x)) for s in range(3)
        ]
        gains = [(min(sweep) - model.bic(x)) / (2 * len(x)) for model, _ in runs]
        fast = np.mean([seconds for _, seconds in runs])
        hurried = max(
            mixnet.GaussianMixture(time_budget=slow / 110, random_state=s).fit(x).bic(x)
            for s in range(3)
        )
        rows.append(
            {
                "rows": f"{table}, d = {d}",
                "k, sweep": np.argmin(sweep) + 1,
                "k, ours": ", ".join(str(model.n_components_) for model, _ in runs),
                "worst BIC gain, nats a row": f"{min(gains):+.3f}",
                "ours": f"{fast * 1e3:.0f} ms",
                "speed-up": f"{slow / fast:.0f}x",
                "gain in 1/110 of the time": f"{(min(sweep) - hurried) / (2 * len(x)):+.3f}",
            }
        )
    show("The search for k on 10,000 real rows (three seeds), against a sweep of k = 1 to 30", rows)


def budget(args):
    x, rows = blobs(200_000, 6), []
    for seconds in (0.1, 0.3, 1.0):
        _, taken = timed(
            lambda s=seconds: mixnet.GaussianMixture(time_budget=s, random_state=0).fit(x)
        )
        rows.append({"time_budget": seconds, "overshoot": f"{taken / seconds - 1:.1%}"})
    show("A budget that binds, on 200,000 x 6", rows)


def scoring(args):
    rows = []
    for d in (1, 2, 4, 8):
        x = blobs(100_000, d)
        models = ours(x[:5000], max_iter=3), theirs(x[:5000], max_iter=3)
        fast, slow = (
            fastest(lambda m=m, x=x: m.score_samples(x), r)
            for m, r in zip(models, (10, 3), strict=True)
        )
        rows.append({"d": d, "mixnet": f"{fast * 1e3:.1f} ms", "speed-up": f"{slow / fast:.0f}x"})
    show("score_samples on 100,000 rows and 20 components, against scikit-learn", rows)


if __name__ == "__main__":
    parts = {
        f.__name__: f for f in (iteration, types, release, tree, crossover, search, budget, scoring)
    }
    parser = options(__doc__, parts=parts)
    parser.add_argument("--plot", default="crossover.png")
    parser.add_argument("--release", help="the Python of the mixnet to compare with")
    parser.add_argument("--kernel", default="avx2", help="the kernel to force")
    parser.add_argument("--serve", action="store_true", help="be a worker of another run")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        if arguments.serve:
            serve()
        else:
            for part in arguments.parts:
                parts[part](arguments)
