"""Check delicate programs exactly: `python -m tests.support.magnitudes LPS INTEGERS`."""

import argparse
from collections import Counter

import gpu_simplex as gs
from tests.support import delicate, exact, exact_integers

SHAPES = [(2, 2), (2, 3), (3, 3), (4, 3), (3, 5), (5, 5), (6, 7)]
BATCH = 500


def checked(kind, seed, size, **options):
    """A seeded batch's result, and the promises that it breaks."""
    if kind in exact_integers.KINDS:
        meant = exact_integers.KINDS[kind](seed, size)
        result = gs.solve(meant.problem(), **options)
        return result, exact_integers.broken_promises(meant, result)
    problem = delicate.KINDS[kind](seed, size, *SHAPES[seed % len(SHAPES)])
    result = gs.solve(problem, **options)
    return result, exact.broken_promises(problem, result)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lps", type=int, help="the LPs of all kinds together")
    parser.add_argument("integers", type=int, nargs="?", default=0, help="the integer programs")
    parser.add_argument("--kinds", nargs="+", choices=[*delicate.KINDS, *exact_integers.KINDS])
    parser.add_argument("--backend", default="auto")
    parser.add_argument("--seed", type=int, default=1000)
    args, wrong = parser.parse_args(), 0
    for count, family in ((args.lps, delicate.KINDS), (args.integers, exact_integers.KINDS)):
        kinds = [kind for kind in family if count and kind in (args.kinds or family)]
        for kind in kinds:
            counts = Counter(wrong=0)
            for seed in range(args.seed, args.seed + -(-count // (BATCH * len(kinds)))):
                result, broken = checked(kind, seed, BATCH, backend=args.backend)
                counts.update(gs.Status(status).word for status in result.status)
                for k, reason in broken:
                    counts["wrong"] += 1
                    print(f"{kind}, seed {seed}, number {k}: {reason}", flush=True)
            print(kind, dict(counts), flush=True)
            wrong += counts["wrong"]
    raise SystemExit(wrong > 0)


if __name__ == "__main__":
    main()
