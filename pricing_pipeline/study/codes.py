"""The one rule for keys and levels that another program has retyped.

pandas writes the code 1000 as `1000.0` once its column has a blank, and R writes 100000 as `1e+05`. Both
are undone. Nothing else is: `01000` is not `1000`, `12.10` is not `12.1`, and `1.000` may be a thousand.
"""

import re
import string
from decimal import Decimal
from typing import Annotated

from pydantic import AfterValidator

NULL_MARKS = ("\\N", "._", *(f".{letter}" for letter in string.ascii_uppercase))
"""What databases and SAS write for a blank, in a column of any type."""

_WHOLE = r"(-?[0-9]+)[.,](?:00?|0{4,})|(-?[0-9]{4,}|0)[.,]000"
_SCIENTIFIC = r"[1-9](?:[.,][0-9]+)?[eE]\+[01][0-9]"


def plain_code(text: str) -> str:
    """A trimmed key or level, as it was before it passed for a number."""
    if whole := re.fullmatch(_WHOLE, text):
        return whole[1] or whole[2]
    if re.fullmatch(_SCIENTIFIC, text):
        number = Decimal(text.replace(",", "."))
        return str(int(number)) if number == int(number) else text
    return text


Level = Annotated[str, AfterValidator(plain_code)]
"""A level as a study names it, so that it matches the level as it is read."""


def plain_code_sql(text: str) -> str:
    """`plain_code`, in DuckDB's SQL. The cheap tests spare most cells the patterns."""
    number = f"TRY_CAST(replace({text}, ',', '.') AS DECIMAL(38, 18))"
    marked = f"suffix({text}, '0') AND (contains({text}, '.') OR contains({text}, ','))"
    return (
        f"CASE WHEN contains({text}, '+') THEN CASE WHEN regexp_full_match({text}, '{_SCIENTIFIC}') "
        f"AND {number} = trunc({number}) THEN {number}::HUGEINT::VARCHAR ELSE {text} END "
        f"WHEN {marked} THEN regexp_replace({text}, '^(?:{_WHOLE})$', '\\1\\2') ELSE {text} END"
    )
