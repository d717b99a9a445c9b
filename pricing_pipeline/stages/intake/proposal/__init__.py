"""Proposes a study file from the columns of the extracts."""
