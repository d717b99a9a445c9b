"""SAS data sets and transport files. SAS stores a date as a number, which only its format marks as one."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading.day_counts import ORIGINS, SECONDS_FROM

DATA_SET_MARK = bytes(12) + b"\xc2\xea\x81\x60"
TRANSPORT_MARK = b"HEADER RECORD*******LIB"
_RECORD_BYTES = 80
_DAY_SECONDS = 86_400
_LAST_DAY = 2_936_549  # 31 December 9999

# A format's name, less its width. The national ones are a language's three letters, then DF.
_DATETIMES = re.compile(
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|NLDATM\w*|[A-Z]{3}DFDT"
    r"|(B|E|IS)8601(D[NTXZ]|LX)"
)
_DATES = re.compile(
    r"DATE|DAY|DOWNAME|JULDAY|JULIAN|PDJUL[GI]|MONNAME|MONTH|MONYY|QTRR?|YEAR|YYMON|WEEK(DAT[EX]|DAY|[UVW])"
    r"|WORDDAT[EX]|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYQZ|YYWEEK[UVW]|(B|E|IS)8601DA"
    r"|NLDATE\w*|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)|MINGUO|NENGO|HDATE|HEBDATE"
)


def sas_table(path: Path, mark: bytes, encoding: str | None, setting: str) -> pyarrow.Table:
    """The rows that are not deleted. `.A` to `.Z` and `._` are blanks."""
    import pyreadstat

    is_transport = mark.startswith(TRANSPORT_MARK)
    if is_transport and path.stat().st_size % _RECORD_BYTES:
        raise InputError(f"{path.name} is cut short. Export it again, and copy it as a binary file.")
    read: Any = pyreadstat.read_xport if is_transport else pyreadstat.read_sas7bdat
    try:
        try:
            frame, about = read(path, encoding=encoding, disable_datetime_conversion=True)
        except UnicodeDecodeError:  # A transport file does not name its encoding.
            frame, about = read(path, encoding=encoding or "cp1252", disable_datetime_conversion=True)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        raise InputError(
            f"{path.name} cannot be read as a SAS file ({error}). Export it again or, if its text is at "
            f"fault, set {setting}.read.encoding."
        ) from error
    columns = [
        pyarrow.array(frame[name], pyarrow.string(), from_pandas=True)
        if about.readstat_variable_types[name] == "string"
        else _numbers(frame[name].to_numpy(float), about.original_variable_types[name] or "")
        for name in frame
    ]
    return pyarrow.table(columns, names=list(frame))


def _numbers(values: np.ndarray, shown_as: str) -> pyarrow.Array:
    name, blank = shown_as.upper().rstrip("0123456789."), ~np.isfinite(values)
    known = np.where(blank, 0, values)
    if _DATETIMES.fullmatch(name) or (_DATES.fullmatch(name) and known.max(initial=0) >= SECONDS_FROM):
        unit, per_day, ticks = "ms", _DAY_SECONDS, np.round(known * 1000)
    elif _DATES.fullmatch(name) and not (known > _LAST_DAY).any():
        unit, per_day, ticks = "D", 1, np.floor(known)
    else:
        return pyarrow.array(values, mask=blank)
    limit = _LAST_DAY * per_day * (1000 if unit == "ms" else 1)
    since = ticks.clip(-limit, limit).astype(np.int64).astype(f"m8[{unit}]")
    return pyarrow.array(np.datetime64(ORIGINS["sas"]) + since, mask=blank)
