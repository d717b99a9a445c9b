"""Finds the prices that maximise an objective under portfolio constraints."""
