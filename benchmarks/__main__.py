"""Run the benchmarks that are named, or all, and print one Markdown table."""

import os
import pkgutil
import sys
from importlib import import_module

import benchmarks


def main(wanted: list[str]) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    print("| What | Rangelab | Peer | Peer / Rangelab | Target |\n| --- | --- | --- | --- | --- |")
    names = [module.name for module in pkgutil.iter_modules(benchmarks.__path__) if module.name[0] != "_"]
    for name in wanted or names:
        for row in getattr(import_module(f"benchmarks.{name}"), "run", list)():
            peer = ratio = target = ""
            if row.peer is not None:
                peer, ratio = f"{row.peer:.3g} {row.unit} ({row.peer_name})", f"{row.peer / row.ours:.3g}"
                if row.at_least is not None:
                    target = (
                        f"{row.at_least:.3g}, {'met' if row.peer / row.ours >= row.at_least else 'missed'}"
                    )
            print(f"| {row.what} | {row.ours:.3g} {row.unit} | {peer} | {ratio} | {target} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
