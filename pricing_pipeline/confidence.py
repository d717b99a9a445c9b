"""The confidence of every interval that has no setting of its own."""

from statistics import NormalDist

TAIL = 0.025
Z_95 = NormalDist().inv_cdf(1 - TAIL)
