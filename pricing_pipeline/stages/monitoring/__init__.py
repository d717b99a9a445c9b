"""Compares a run with the previous release."""
