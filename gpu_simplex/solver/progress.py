"""The progress bar, which costs nothing until it is shown."""

import time
from collections.abc import Callable
from typing import Any

from gpu_simplex.base.terminal import someone_is_watching

_DELAY_SECONDS = 1.5
#: Is told how many LPs are done.
Report = Callable[[int], None]


def counting_from(first: int, report: Report) -> Report:
    return lambda done: report(first + done)


def silent(done: int) -> None:
    """A `Report` for LPs that the bar does not count."""


class Progress:
    """With `show=None`, the bar appears only on a terminal or in a notebook, after a delay."""

    def __init__(self, total: int | None, show: bool | None, unit: str = "LPs") -> None:
        self.total, self.show, self.unit = total, show, unit
        self.start = time.monotonic()
        self.bar: Any = None

    def __enter__(self) -> "Progress":
        self.report(0)
        return self

    def report(self, done: int, note: str = "") -> None:
        if self.show is None and time.monotonic() - self.start > _DELAY_SECONDS:
            self.show = someone_is_watching()
        if not self.show:
            return
        if self.bar is None:
            from tqdm.auto import tqdm

            self.bar = tqdm(total=self.total, initial=done, unit=f" {self.unit}")
        self.bar.set_postfix_str(note, refresh=False)
        self.bar.update(done - self.bar.n)

    def __exit__(self, *_: object) -> None:
        if self.bar is not None:
            self.bar.close()
