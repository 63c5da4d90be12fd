"""Run the benchmarks: ``python -m tests.benchmarks [speed] [rounds] [scale]``."""

import argparse

from tests.benchmarks import rounds, scale, speed

PARTS = {"speed": speed.run, "rounds": rounds.run, "scale": scale.run}

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m tests.benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    for part in parser.parse_args().parts or PARTS:
        if part not in PARTS:
            parser.error(f"choose from {', '.join(PARTS)}")
        PARTS[part]()
        print()
