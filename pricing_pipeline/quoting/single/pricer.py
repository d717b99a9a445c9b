"""`Pricer.quote` for one risk."""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any

from pricing_pipeline.errors import InputError
from pricing_pipeline.quoting import fallbacks
from pricing_pipeline.quoting.covers import RatedCover
from pricing_pipeline.quoting.pricer import SOURCE, Pricer, echoed_names
from pricing_pipeline.quoting.risks import RiskError
from pricing_pipeline.quoting.single import rating
from pricing_pipeline.quoting.single.cleaning import Cleaner, Values
from pricing_pipeline.quoting.single.reading import plain, read_code, read_number

RESULTS = ("cover", "frequency", "severity", "technical_premium", "commercial_premium", "fallback")
LAYOUTS_KEPT = 64
"""Callers send the same keys again and again, so their matching to the inputs is remembered."""
_PLAIN = (str, int)

Quote = dict[str, Any]
Reader = Callable[[object, str], object]


class SinglePricer:
    """It holds nothing that a quote changes, so threads may share it."""

    def __init__(self, pricer: Pricer, *, explain: bool) -> None:
        self._pricer = pricer
        self._cleaner = Cleaner(pricer.preparation)
        self._blanks = dict.fromkeys(pricer.inputs)
        self._covers = [_Cover(name, cover, explain=explain) for name, cover in pricer.covers.items()]
        self._explained: Quote = {}
        if explain:
            self._explained["base_rate"] = None
            for table in (name for cover in self._covers for name, _ in cover.tables):
                self._explained |= {f"{table}_level": "", f"{table}_relativity": 1.0}
            self._explained |= ({"net_share": 1.0} if pricer.netted else {}) | {"flat_load": None}
        self._layout = lru_cache(LAYOUTS_KEPT)(self._lay_out)

    def quote(self, risk: Mapping[str, object]) -> list[Quote]:
        if not isinstance(risk, Mapping):
            raise InputError(f"A risk is a mapping from column to value, not a {type(risk).__name__}.")
        names, readers = self._layout(tuple(risk))
        given = [v if type(v) in _PLAIN or (type(v) is float and v == v) else plain(v) for v in risk.values()]
        values = self._blanks.copy()
        for name, position, header, read in readers:
            values[name] = read(given[position], header)
        cleaned = self._cleaner.clean(values)
        commissions = self._pricer.commissions
        source = values[SOURCE] if commissions else None
        unknown = source is not None and source not in commissions
        quotes, total = list[Quote](), 0.0
        for cover in self._covers:
            quote: Quote = dict(zip(names, given, strict=True))
            try:
                total += cover.price(quote, values, cleaned, self._explained, unknown_source=unknown)
            except RiskError as error:
                raise RiskError(self._pricer.inputs[error.field].column, error.problem) from None
            quotes.append(quote)
        loading = self._markup(total, source)
        for quote in quotes:
            quote["commercial_premium"] = quote["technical_premium"] * loading
        return quotes

    def _lay_out(self, keys: tuple[object, ...]) -> tuple[list[str], list[tuple[str, int, str, Reader]]]:
        """The keys as a quote echoes them; and each input's name, position, key and reader."""
        pricer, headers = self._pricer, list(map(str, keys))
        readers: list[tuple[str, int, str, Reader]] = []
        for name, header in pricer.headers(headers, "The risk").items():
            read = partial(read_code, pricer.codes[name]) if name in pricer.codes else read_number
            readers.append((name, headers.index(header), header, read))
        return echoed_names(headers, [*RESULTS, *self._explained]), readers

    def _markup(self, technical: float, source: str | None) -> float:
        terms = self._pricer.commercial
        if terms is None:
            return 1.0
        costs = terms.variable_expense + terms.commission_by_source.get(source or "", terms.commission)
        loaded = (technical * (1 + terms.safety_loading) + terms.fixed_expense) / (1 - costs)
        return max(loaded, terms.minimum_premium) * (1 + terms.tax) / technical


class _Cover:
    def __init__(self, name: str, cover: RatedCover, *, explain: bool) -> None:
        self.name, self.cover, self.tables = name, cover, rating.tables(cover)
        self.read = list(dict.fromkeys([*cover.factors, *cover.amounts]))
        self.ranks = {text: rank for rank, text in enumerate(cover.fallback_order)}
        self.labels = cover.labels if explain else {}

    def price(
        self, quote: Quote, values: Values, cleaned: dict[str, str], explained: Quote, *, unknown_source: bool
    ) -> float:
        """Adds the results to `quote`, and returns the technical premium."""
        cover, flags = self.cover, list[str]()
        frequency, severity = cover.base_frequency, cover.base_severity
        steps = explained and explained | {"base_rate": cover.base_rate, "flat_load": cover.flat_load}
        for name, look_up in self.tables:
            cell, on_frequency, on_severity = look_up(values, flags)
            frequency *= on_frequency
            severity *= on_severity
            if steps:
                steps[f"{name}_level"] = self.labels[name][cell]
                steps[f"{name}_relativity"] = on_frequency * on_severity
        if cover.claim_sizes:
            cost, claims = rating.net_shares(cover.claim_sizes, severity, values, flags)
            frequency, severity = frequency * claims, severity * cost / claims
            if steps:
                steps["net_share"] = cost
        severity += cover.flat_load / frequency
        if len(flags) > 1:
            flags = sorted(set(flags), key=self.ranks.__getitem__)
        if cleaned:
            flags = [cleaned[name] for name in self.read if name in cleaned] + flags
        if unknown_source:
            flags.append(fallbacks.UNKNOWN_SOURCE)
        quote.update(
            cover=self.name,
            frequency=frequency,
            severity=severity,
            technical_premium=frequency * severity,
            commercial_premium=None,
            fallback=fallbacks.SEPARATOR.join(flags),
        )
        quote.update(steps)
        return frequency * severity
