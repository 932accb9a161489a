"""Check many delicate LPs in exact fractions: `python -m tests.magnitudes COUNT`."""

import argparse
from collections import Counter

import gpu_simplex as gs
from tests import delicate, exact

SHAPES = [(2, 2), (2, 3), (3, 3), (4, 3), (3, 5), (5, 5), (6, 7)]
BATCH = 500


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, help="the LPs of all kinds together")
    parser.add_argument("--kinds", nargs="+", choices=delicate.KINDS, default=list(delicate.KINDS))
    parser.add_argument("--backend", default="auto")
    parser.add_argument("--seed", type=int, default=1000)
    args, wrong = parser.parse_args(), 0
    for kind in args.kinds:
        counts = Counter(wrong=0)
        for seed in range(args.seed, args.seed + -(-args.count // (BATCH * len(args.kinds)))):
            problem = delicate.KINDS[kind](seed, BATCH, *SHAPES[seed % len(SHAPES)])
            result = gs.solve(problem, backend=args.backend)
            counts.update(gs.Status(status).word for status in result.status)
            for k, reason in exact.broken_promises(problem, result):
                counts["wrong"] += 1
                print(f"{kind}, seed {seed}, LP {k}: {reason}", flush=True)
        print(kind, dict(counts), flush=True)
        wrong += counts["wrong"]
    raise SystemExit(wrong > 0)


if __name__ == "__main__":
    main()
