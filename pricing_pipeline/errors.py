"""Expected failures. The command line prints their message, with no traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

MOST_CHOICES_LISTED = 12


class PricingError(Exception):
    """A run that cannot go on. The message gives the cause and the cure."""

    exit_status = 1


class InputError(PricingError, ValueError):
    """A bad study file, input file or argument."""

    exit_status = 2


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest choice or else lists them."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f' Did you mean "{by_folded[nearest[0]]}"?'
    if not by_folded:
        return ""
    listed = ", ".join(f'"{choice}"' for choice in list(by_folded.values())[:MOST_CHOICES_LISTED])
    return f" The choices are {listed}{', ...' if len(by_folded) > MOST_CHOICES_LISTED else '.'}"
