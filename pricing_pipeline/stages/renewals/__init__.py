"""Reads renewal offers, or derives them from the contracts."""
