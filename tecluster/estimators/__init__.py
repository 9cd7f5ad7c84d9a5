"""Estimators of the conditional mutual information I(F; X | Z), on plain arrays."""
