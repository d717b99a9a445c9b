"""Penalised log-link GLMs on integer-coded factors."""
