"""Describes the book before any model: one-ways, associations and the pooling test."""
