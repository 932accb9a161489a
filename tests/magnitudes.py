"""Check many LPs of mixed magnitudes in exact fractions: `python -m tests.magnitudes COUNT`."""

import argparse
from collections import Counter

import gpu_simplex as gs
from tests import exact, generators

SHAPES = [(2, 2), (2, 3), (3, 3), (4, 3), (3, 5), (5, 5), (6, 7)]
BATCH = 2000


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--backend", default="auto")
    parser.add_argument("--seed", type=int, default=1000)
    args, counts = parser.parse_args(), Counter(wrong=0)
    for seed in range(args.seed, args.seed + -(-args.count // BATCH)):
        share = (0.1, 0.3, 0.5, 0.8, 1.0)[seed % 5]
        problem = generators.wild(seed, BATCH, *SHAPES[seed % len(SHAPES)], share=share)
        result = gs.solve(problem, backend=args.backend)
        counts.update(gs.Status(status).word for status in result.status)
        for k, reason in exact.broken_promises(problem, result):
            counts["wrong"] += 1
            print(f"seed {seed}, LP {k}: {reason}", flush=True)
    print(dict(counts))
    raise SystemExit(counts["wrong"] > 0)


if __name__ == "__main__":
    main()
