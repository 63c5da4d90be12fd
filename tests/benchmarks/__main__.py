"""Run the benchmarks: ``python -m tests.benchmarks [PART ...]``."""

import argparse
import importlib

PARTS = (
    *("speed", "dwells", "logs", "chance", "worst_case", "delay", "loss", "tracking"),
    *("rounds", "million", "ranks", "reading", "scale"),
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m tests.benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    for part in parser.parse_args().parts or PARTS:
        if part not in PARTS:
            parser.error(f"choose from {', '.join(PARTS)}")
        importlib.import_module(f"tests.benchmarks.{part}").run()
        print()
