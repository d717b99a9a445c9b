"""Optimal renewal offers."""
