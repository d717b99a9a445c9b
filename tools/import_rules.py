"""The one rule of the layout that import-linter's own contracts cannot state."""

from grimp import ImportGraph
from importlinter import Contract, ContractCheck, output

from pricing_pipeline import stages

OPEN_TO_LATER_STAGES = ("settings", "schemas")


class StagesTalkThroughTables(Contract):
    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        package, broken = stages.__name__, []
        folders = {name.rpartition(".")[2] for name in graph.find_children(package)}
        broken += [f"{name} is not listed in STAGES" for name in folders - set(stages.STAGES)]
        for position, stage in enumerate(stages.STAGES):
            own = {f"{package}.{stage}", *graph.find_descendants(f"{package}.{stage}")}
            allowed = own | {
                f"{package}.{earlier}.{name}"
                for earlier in stages.STAGES[:position]
                for name in OPEN_TO_LATER_STAGES
            }
            broken += [
                f"{module} imports {imported}"
                for module in own
                for imported in graph.find_modules_directly_imported_by(module) - allowed
                if imported.startswith(package)
            ]
        return ContractCheck(kept=not broken, metadata={"broken": sorted(broken)})

    def render_broken_contract(self, check: ContractCheck) -> None:
        for line in check.metadata["broken"]:
            output.print_error(line)
