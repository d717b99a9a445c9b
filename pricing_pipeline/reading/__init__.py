"""The one reader of users' files."""

from pricing_pipeline.reading.columns import Column, factor_columns, key_column
from pricing_pipeline.reading.reading import Reading, read_frame, read_headers, read_input

__all__ = ["Column", "Reading", "factor_columns", "key_column", "read_frame", "read_headers", "read_input"]
