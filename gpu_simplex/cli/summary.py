"""The statistics of a sweep, in memory that does not grow with it."""

import math
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from gpu_simplex.core.arrays import Array
from gpu_simplex.core.codes import BASIC, Status
from gpu_simplex.io.text import printable
from gpu_simplex.problem import Problem, names_of
from gpu_simplex.result import Result

_QUANTILES = {
    "min": 0.0,
    "5%": 0.05,
    "25%": 0.25,
    "median": 0.5,
    "75%": 0.75,
    "95%": 0.95,
    "max": 1.0,
}
_BLOCK_BYTES, _EXAMPLES, _SIGN = 1 << 21, 5, np.uint64(1 << 63)


def figure(value: float) -> str:
    return f"{value + 0.0:.10g}"


class Summary:
    """The optimal objectives and their weights go to `spill`, so that quantiles can be exact."""

    def __init__(self, model: Problem, spill: BinaryIO) -> None:
        self.model, self.spill, self.weighted = model, spill, False
        self.counts, self.weights = np.zeros(len(Status), int), np.zeros(len(Status))
        self.examples: list[list[object]] = [[] for _ in Status]
        self.binding, self.inequality = np.zeros(model.shape[0]), model.row_lower != model.row_upper
        self.weightless = 0

    @property
    def size(self) -> int:
        return int(self.counts.sum())

    def add(self, batch: Problem, result: Result, labels: Array) -> None:
        self.weighted = batch.weights is not None
        weights = np.ones(batch.size) if batch.weights is None else batch.weights
        self.counts += np.bincount(result.status, minlength=len(Status))
        self.weights += np.bincount(result.status, weights, len(Status))
        for status, examples in enumerate(self.examples):
            examples += labels[result.status == status][: _EXAMPLES - len(examples)].tolist()
        counted = result.success & (weights > 0)
        self.weightless += int((result.success & ~counted).sum())
        self.spill.write(np.stack([result.objective, weights], axis=1)[counted].tobytes())
        tight = result.basis[counted, batch.shape[1] :] != BASIC
        self.binding += np.einsum("k,ki->i", weights[counted], tight)
        if any(entry.argument.startswith("row_") for entry in batch._varied):
            self.inequality |= (batch.row_lower != batch.row_upper).any(axis=0)

    def objectives(self) -> Iterator[tuple[Array, Array]]:
        """The counted objectives in blocks, with weights that add up to 1."""
        self.spill.seek(0)
        while block := self.spill.read(_BLOCK_BYTES):
            values, weights = np.frombuffer(block).reshape(-1, 2).T
            yield values + 0.0, weights / self.weights[Status.OPTIMAL]

    def mean_and_error(self) -> tuple[float, float]:
        mean = math.fsum((values * weights).sum() for values, weights in self.objectives())
        squares = math.fsum((((v - mean) * w) ** 2).sum() for v, w in self.objectives())
        count = self.counts[Status.OPTIMAL] - self.weightless
        return mean, math.sqrt(squares * count / (count - 1)) if count > 1 else math.nan

    def quantile(self, share: float) -> float:
        """The least objective with this share of the weight at or below it.

        Its bits are found 16 at a time, from a histogram of keys that sort as the numbers do.
        """
        found, wanted = 0, share * (1 - 1e-12)
        for shift in (48, 32, 16, 0):
            histogram = np.zeros(1 << 16)
            for values, weights in self.objectives():
                bits = values.view(np.uint64)
                keys = np.where(values < 0, ~bits, bits | _SIGN) >> np.uint64(shift)
                inside = keys >> np.uint64(16) == found
                histogram += np.bincount(keys[inside].astype(np.uint16), weights[inside], 1 << 16)
            filled = np.flatnonzero(histogram)
            below = np.concatenate([[0], np.cumsum(histogram[filled])])
            k = (
                len(filled) - 1
                if share == 1
                else min(int(np.searchsorted(below[1:], wanted)), len(filled) - 1)
            )
            found, wanted = found << 16 | int(filled[k]), wanted - below[k]
        key = np.uint64(found)
        return float((key ^ _SIGN if key & _SIGN else ~key).view(np.float64))

    def lines(self) -> Iterator[str]:
        total = self.weights.sum()
        for status in Status:
            if count := self.counts[status]:
                shares = f"{100 * count / self.size:.4g}%"
                if self.weighted and total:
                    shares += f"; {100 * self.weights[status] / total:.4g}% of the weight"
                yield f"  {status.word:<18}{count:>12,}  ({shares})"
        if self.weights[Status.OPTIMAL] > 0:
            yield from self._statistics()
        else:
            yield (
                "\nNo objective statistics: no scenario is optimal"
                + " with a weight" * self.weighted
            )
        for status in list(Status)[1:]:
            if count := self.counts[status]:
                listed = ", ".join(map(printable, self.examples[status]))
                more = f" and {count - _EXAMPLES:,} more" if count > _EXAMPLES else ""
                yield f"Left out of the statistics: {count:,} {status.word} ({listed}{more})"
        if self.weightless:
            yield f"Left out of the statistics: {self.weightless:,} optimal with weight 0"

    def _statistics(self) -> Iterator[str]:
        mean, error = self.mean_and_error()
        count = self.counts[Status.OPTIMAL] - self.weightless
        yield f"\nObjective over the {count:,} optimal scenarios" + ", weighted" * self.weighted
        yield f"  {'mean':<18}{figure(mean):>16}"
        yield f"  {'standard error':<18}{'n/a' if math.isnan(error) else format(error, '.6g'):>16}"
        for name, share in _QUANTILES.items():
            yield f"  {name:<18}{figure(self.quantile(share)):>16}"
        shares = self.inequality * self.binding / self.weights[Status.OPTIMAL]
        top = [i for i in np.argsort(-shares.round(12), kind="stable")[:8] if shares[i] > 0]
        yield "\nRows that bind most often (equalities aside)" + ("" if top else ": none")
        for i in top:
            yield f"  {printable(names_of(self.model)[0][i]):<27} {shares[i]:>6.1%}"
        yield ""
