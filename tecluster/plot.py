"""Figures of results. Each function takes `ax`, and returns the Matplotlib figure."""

from tecluster.views.plots.curves import delays, ragwitz, spectrum, surrogates, time_course
from tecluster.views.plots.matrix import matrix
from tecluster.views.plots.networks import network

__all__ = ["delays", "matrix", "network", "ragwitz", "spectrum", "surrogates", "time_course"]
