"""Tests over the subjects of a study. Each returns a Dataset: `tec.links` makes its table, and `tec.plot` draws it."""

from tecluster.results.group_tests import anova, compare, mixed_model, one_sample, prevalence

__all__ = ["anova", "compare", "mixed_model", "one_sample", "prevalence"]
