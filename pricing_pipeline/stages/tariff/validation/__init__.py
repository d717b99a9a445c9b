"""Judges a fitted tariff, alone and against challengers."""
