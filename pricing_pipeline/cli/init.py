"""`pricing init`."""


def init() -> None:
    """Propose a study file from the columns of your extracts."""
