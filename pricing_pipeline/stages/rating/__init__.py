"""Assembles the tariff, prices the book with it, and exports it."""
