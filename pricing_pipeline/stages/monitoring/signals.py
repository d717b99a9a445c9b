"""What every monitoring check returns."""

from dataclasses import dataclass

from pricing_pipeline.stages.monitoring.settings import CheckName, Monitoring


@dataclass(frozen=True)
class Signal:
    check_name: CheckName
    subject: str
    baseline: float
    value: float
    std_error: float | None
    tolerance: float
    tripped: bool


def judge(
    check: CheckName,
    subject: str,
    baseline: float,
    value: float,
    std_error: float,
    settings: Monitoring,
    *,
    falls_only: bool = False,
) -> Signal:
    """Size alone would trip on every small sample, and significance alone on every large one."""
    tolerance = getattr(settings, check)
    gap = baseline - value if falls_only else abs(value - baseline)
    tripped = gap > max(tolerance, settings.standard_errors * std_error)
    return Signal(check, subject, float(baseline), float(value), float(std_error), tolerance, bool(tripped))
