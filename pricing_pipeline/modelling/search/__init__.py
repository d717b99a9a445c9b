"""Finds the factors, bands, groups and pairs of a tariff."""
