"""Days as years with a fraction, in which every month is a twelfth."""

from calendar import monthrange
from datetime import date


def in_years(day: date) -> float:
    """The start of the day."""
    return day.year + (day.month - 1 + (day.day - 1) / monthrange(day.year, day.month)[1]) / 12


def mean_loss_time(start: date, months: float, term_months: float) -> float:
    """Of policies written evenly over `months` from `start`."""
    return in_years(start) + (months + term_months) / 24
