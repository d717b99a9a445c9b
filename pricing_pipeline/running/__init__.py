"""Runs a study's graph."""
