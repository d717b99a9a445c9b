"""A tariff as a workbook and as SQL."""
