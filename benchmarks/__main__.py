"""Measure speed and memory beside peers, and print a Markdown table. Use an idle Linux machine."""

import argparse
import importlib
import sys

from boosted_ukf_ros.evaluation.study.tables import table

PARTS = ("steps", "commands", "vehicles", "sysid", "missions", "release", "node", "training")
_MET = {True: "yes", False: "NO", None: ""}


def main() -> int:
    """Return 1 if a target is missed."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="default: all")
    results = []
    for part in parser.parse_args().parts:
        print(f"Measuring: {part}", file=sys.stderr)
        results += importlib.import_module(f"benchmarks.{part}").measure()
    rows = ([*each[:-1], _MET[each.met]] for each in results)
    print(table(["Work", "This package", "Peer", "Ratio", "Target", "Met"], rows))
    return int(any(each.met is False for each in results))


if __name__ == "__main__":
    sys.exit(main())
