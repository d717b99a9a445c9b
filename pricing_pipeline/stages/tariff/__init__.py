"""Fits the tariff, and prices risks with it."""
