"""Simulated insurers with known true parameters. The pipeline never reads the truth."""
