"""The command's pictures, saved whole."""

import io
from pathlib import Path
from typing import Any

from matplotlib import pyplot as plt

from lsqctrl.files.writing import write_whole
from lsqctrl.reports.analyze import AnyReport
from lsqctrl.reports.fixed.report import Report

_FORMATS = ("png", "svg", "pdf", "eps", "jpg", "jpeg")


def format_of(path: Path) -> str:
    """The kind of picture that a name asks for."""
    kind = path.suffix.lower().lstrip(".") or "png"
    if kind not in _FORMATS:
        raise ValueError(f"{path} names no kind of picture. End it in .png, .svg or .pdf.")
    return kind


def save(figure: Any, path: Path) -> None:
    """Write a figure, and close it."""
    picture = io.BytesIO()
    try:
        figure.savefig(picture, format=format_of(path), dpi=110)
    finally:
        plt.close(figure)
    write_whole(path, picture.getvalue())


def overview(report: AnyReport) -> Any:
    """The poles, with the graph if it is at fault. A large flow's poles would take too long."""
    if not isinstance(report, Report):
        return report.plot().figure
    if not report.stability.quick:
        return report.plot_modes().figure
    if not report.undamped_modes and len(report.components) == 1:
        return report.plot().figure
    figure, (left, right) = plt.subplots(1, 2, figsize=(13, 5.5), layout="constrained")
    report.plot(ax=left)
    report.plot_modes(ax=right)
    return figure
