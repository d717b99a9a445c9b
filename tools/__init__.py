"""Commands for maintainers. None ships in the wheel."""
