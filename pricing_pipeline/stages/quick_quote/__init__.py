"""A price from a few questions, and what it costs in accuracy."""
