"""Tests over the subjects of a study. Each returns a Dataset: `tec.links` makes its table, and `tec.plot` draws it."""

from tecluster.results.group_tests import anova, compare, mixed_model, one_sample, prevalence, regress
from tecluster.views.clusters import clusters

__all__ = ["anova", "clusters", "compare", "mixed_model", "one_sample", "prevalence", "regress"]
