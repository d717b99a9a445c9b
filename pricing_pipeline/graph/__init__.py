"""Builds a study's graph, and presents it to Dagster."""
