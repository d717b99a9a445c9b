"""The report's sections on renewal offers and on the step-by-step strategy."""

from pricing_pipeline.report.blocks import Finding, Section
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.optimisation.report.offers import TITLE, offers_section
from pricing_pipeline.stages.optimisation.report.strategy import strategy_section


def sections(results: Results) -> list[Section]:
    if "optimised_premiums" not in results.outputs:
        return []
    if not results.has("optimised_premiums"):
        why = " ".join(note.text for note in results.outputs["offer_terms"].stamp.notes)
        return [Section(TITLE, [], [Finding("Optimised offers", "none", why)])]
    scenarios = results.frame("price_scenarios").set_index("scenario")
    return [offers_section(scenarios, results), strategy_section(scenarios, results)]
