"""Reads the insurer's extracts into contracts and claims."""
