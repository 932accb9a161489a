"""The speed-ups as a bar chart."""

from pathlib import Path

from matplotlib.figure import Figure


def draw(ratios: dict[str, float], path: Path) -> None:
    figure = Figure(figsize=(7, 4.4), layout="constrained")
    axes = figure.subplots()
    colours = ["#56b4e9" if name.startswith("easy") else "#0072b2" for name in ratios]
    axes.bar_label(
        axes.barh(list(ratios), list(ratios.values()), color=colours), fmt="%.0f", padding=3
    )
    axes.invert_yaxis()
    axes.set_xlabel("times as fast as the fastest peer, on one thread")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)
