"""`pricing releases` and `pricing rollback`."""

from typing import Annotated

import typer

from pricing_pipeline.cli.options import PublishedOut, published_folder


def releases(out: PublishedOut = None) -> None:
    """List the published releases, oldest first."""
    from pricing_pipeline.cli.terminal import print_table
    from pricing_pipeline.warehouse.releases import all_releases, current_release

    folder = published_folder(out)
    current = current_release(folder)
    rows = []
    for release in all_releases(folder):
        manifest = release.manifest
        failed = [check.name for checks in manifest.checks.values() for check in checks if not check.passed]
        rows.append(
            [
                release.id,
                f"{manifest.created:%Y-%m-%d %H:%M:%S}",
                manifest.study + " (simulated)" * manifest.simulated,
                ", ".join(failed) or "none",
                "current" * (release == current),
            ]
        )
    print_table(["Release", "Published (UTC)", "Study", "Checks that warned", ""], rows)


def rollback(
    release: Annotated[str, typer.Argument(metavar="ID", help="A release's id, or `previous`.")],
    out: PublishedOut = None,
) -> None:
    """Put an earlier release back as the current one. No release is deleted."""
    from pricing_pipeline.cli.terminal import print_line
    from pricing_pipeline.warehouse.lock import sole_writer
    from pricing_pipeline.warehouse.publishing import restore
    from pricing_pipeline.warehouse.releases import find_release

    folder = published_folder(out)
    with sole_writer(folder, print_line):
        chosen = find_release(folder, release)
        restore(folder, chosen)
    print_line(f"Release {chosen.id} is now current in {folder}.", "bold")
    print_line("The next run publishes from the study and inputs as they are then, so mend those first.")
