"""What every benchmark shares: the data folder, clocks and printed tables."""

import argparse
import json
import platform
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

TABLES = ["cells", "quasars", "stars", "magic", "housing", "adult", "wine", "abalone"]
RECORDS = ["loans", "flights", "superstore", "taxis", "air", "telco", "titanic"]


@dataclass(frozen=True)
class Split:
    train: pd.DataFrame
    test: pd.DataFrame
    discrete: list
    label: str

    @property
    def continuous(self):
        return [name for name in self.train if name not in self.discrete]

    @property
    def whole(self):
        return pd.concat([self.train, self.test])


def load(data, name, *, jittered):
    folder = Path(data) / "tables"
    facts = json.loads((folder / "index.json").read_text())[name]
    table = pd.read_parquet(folder / f"{name}{'.jittered' if jittered else ''}.parquet")
    table = table.astype(dict.fromkeys(facts["discrete"], "category"))
    cut = facts["train_rows"]
    return Split(table.iloc[:cut], table.iloc[cut:], facts["discrete"], facts["class"])


def load_records(data, name):
    """Training rows, test rows, and the columns that are not identifiers."""
    folder = Path(data) / "records"
    entry = json.loads((folder / "index.json").read_text())[name]
    table, cut = pd.read_parquet(folder / f"{name}.parquet"), entry["train_rows"]
    columns = [label for label in table if label not in entry["identifiers"]]
    return table[:cut], table[cut:].reset_index(drop=True), columns


def options(description, *, parts=(), tables=False):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, help="the folder that docs/data.md describes")
    if parts:
        parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    if tables:
        parser.add_argument("--tables", nargs="+", default=TABLES)
    return parser


def timed(work, clock=time.perf_counter):
    """The result of `work()`, and the seconds that it took."""
    start = clock()
    result = work()
    return result, clock() - start


def fastest(work, repeats=5):
    return min(timed(work)[1] for _ in range(repeats))


def processor():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


def show(title, rows):
    """Print dicts as a Markdown table."""
    header = list(dict.fromkeys(key for row in rows for key in row))
    lines = [header, ["---"] * len(header), *([row.get(key, "") for key in header] for row in rows)]
    print(f"\n{title} ({processor()})\n")
    print("\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines), flush=True)
