"""Sobol' indices as bars."""

from collections.abc import Sequence
from typing import Any, Self

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted


class SobolDisplay:
    """First-order and total indices, side by side for each input.

    Parameters
    ----------
    first_order, total_order : array-like of shape (n_inputs,)
    input_names : sequence of str

    Attributes
    ----------
    ax_, figure_
        What ``plot`` drew on.

    Examples
    --------
    >>> display = SobolDisplay([0.6, 0.3], [0.7, 0.4], ["E", "load"]).plot()
    >>> len(display.ax_.patches)
    4
    """

    def __init__(
        self, first_order: ArrayLike, total_order: ArrayLike, input_names: Sequence[str]
    ) -> None:
        self.first_order, self.total_order = np.asarray(first_order), np.asarray(total_order)
        self.input_names = list(input_names)
        if not self.first_order.shape == self.total_order.shape == (len(self.input_names),):
            raise ValueError(
                f"The indices have shapes {self.first_order.shape} and {self.total_order.shape} "
                f"for {len(self.input_names)} inputs. Of several outputs, pass one row."
            )

    @classmethod
    def from_estimator(cls, analyzer: Any, *, ax: Axes | None = None) -> Self:
        """Draw the indices of a fitted ``SobolAnalyzer`` with one output."""
        check_is_fitted(analyzer)
        return cls(analyzer.first_order_, analyzer.total_order_, analyzer.input_names_).plot(ax)

    def plot(self, ax: Axes | None = None) -> Self:
        """Draw on ``ax``, or on a new figure."""
        self.ax_ = plt.subplots()[1] if ax is None else ax
        self.figure_ = self.ax_.figure
        places = np.arange(len(self.input_names))
        for shift, indices, label in (
            (-0.2, self.first_order, "first order"),
            (0.2, self.total_order, "total"),
        ):
            bars = self.ax_.bar(places + shift, indices, width=0.4, label=label)
            if len(places) <= 6:
                self.ax_.bar_label(bars, fmt="%.2f")
        rotation = 0 if len(places) <= 6 else 90
        self.ax_.set_xticks(places, self.input_names, rotation=rotation, parse_math=False)
        self.ax_.set(ylabel="share of the variance", ylim=(0, 1.08))
        self.ax_.legend()
        return self
