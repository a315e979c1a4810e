import importlib
import os
import platform
import sys

BENCHMARKS = ["engine", "request", "long_series", "libraries", "searches", "inflation", "midas", "imports", "service"]
BENCHMARKS += ["batches", "accuracy", "nowcast", "years", "verdicts"]


def main() -> None:
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| work | against | freqcast | peer | result | goal |\n| --- | --- | --- | --- | --- | --- |")
    for name in sys.argv[1:] or BENCHMARKS:
        for row in importlib.import_module(f"benchmarks.{name}").run():
            goal = row.goal if row.met else f"{row.goal}: **missed**"
            print(f"| {row.work} | {row.against} | {row.ours} | {row.theirs} | {row.figure} | {goal} |", flush=True)


if __name__ == "__main__":
    main()
