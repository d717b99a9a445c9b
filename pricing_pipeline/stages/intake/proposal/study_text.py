"""Proposes a commented study file from the extracts' column names and values."""

import os
import re
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading.layout import folded
from pricing_pipeline.stages.intake.proposal.factors import factor_lines
from pricing_pipeline.stages.intake.proposal.profiles import FileProfile, profile_file
from pricing_pipeline.stages.intake.proposal.roles import (
    ROLES,
    Guess,
    Roles,
    Subject,
    contract_roles,
    guess_roles,
    link,
    subject_of,
)
from pricing_pipeline.stages.intake.proposal.yaml_lines import (
    DOUBT_MARK,
    block,
    comment,
    doubt,
    inputs,
    one_or_more,
    scalar,
    setting,
)
from pricing_pipeline.warehouse.sql import connect

STRAY_EXPOSURES = 0.05
LONGEST_USUAL_EXPOSURE = 3
MOST_COVERS = 12


def propose_study(paths: Sequence[Path], study: Path) -> str:
    """The text of a study file that is to be saved at `study`."""
    with connect() as db:
        files: dict[Subject, list[FileProfile]] = {subject: [] for subject in ROLES}
        for position, path in enumerate(paths):
            file = profile_file(db, f"file_{position}", path)
            files[subject_of(file, alone=len(paths) == 1)].append(file)
        if not files["contracts"] and files["details"]:
            files["contracts"] = [max(files["details"], key=lambda file: file.rows)]
            files["details"].remove(files["contracts"][0])
        if files["claims"] and not files["contracts"]:
            raise InputError("These files look like claims. Also give the file of the policies.")
        draft = _Draft(study.absolute().parent)
        if files["contracts"]:
            draft.add_book(files["contracts"], files["claims"], files["details"])
        for subject in ("renewals", "triangles"):
            draft.add_single(subject, files[subject])
        return draft.text(study, paths)


@dataclass
class _Draft:
    folder: Path
    head: list[str] = field(default_factory=list)
    blocks: list[list[str]] = field(default_factory=list)
    factors: dict[str, str] = field(default_factory=dict)

    def text(self, study: Path, paths: Sequence[Path]) -> str:
        name = re.sub(r"[^A-Za-z0-9_]", "_", study.stem if study.stem != "study" else self.folder.name)[:64]
        opening = [
            comment(f"Proposed by `pricing init` from {', '.join(path.name for path in paths)}."),
            comment(f"Review the lines marked {DOUBT_MARK}. Every setting left out has a default."),
            setting("name", name or "study"),
        ]
        factors = block("factors", self.factors.values()) if self.factors else []
        return (
            "\n\n".join("\n".join(own) for own in (opening + self.head, *self.blocks, factors) if own) + "\n"
        )

    def input(self, file: FileProfile, roles: Roles) -> list[str]:
        lines = [setting("source", scalar(_path_from(self.folder, file.path)))]
        dated = [file.columns[guess.header] for role, guess in roles.items() if role.endswith("_date")]
        if dated and all(column.is_ambiguous for column in dated if column.dates) and dated[0].dates:
            lines.append(
                doubt('the dates read both ways. If days come first, add read: {date_format: "%d/%m/%Y"}')
            )
        return lines + block(
            "columns", (setting(r, one_or_more(g.headers), g.doubt) for r, g in roles.items())
        )

    def add_single(self, subject: Subject, files: Sequence[FileProfile]) -> None:
        for file in files[:1]:
            roles = guess_roles(file, ROLES[subject])
            used = _headers(roles.values())
            if subject == "triangles":
                if labels := [h for h, c in file.columns.items() if c.holds == "text" and h not in used]:
                    roles["segment"] = Guess(tuple(labels), "these seem to tell the triangles apart")
            elif not self.factors:
                self.factors = factor_lines(file, used)
            self.blocks.append(block(subject, self.input(file, roles)))
        self.blocks += [
            [doubt(f"{f.path.name} is more {subject}. A glob in `source` reads both")] for f in files[1:]
        ]

    def add_book(
        self, contracts: Sequence[FileProfile], claims: Sequence[FileProfile], details: Sequence[FileProfile]
    ) -> None:
        first = contracts[0]
        roles = [contract_roles(file, has_claims_file=bool(claims)) for file in contracts]
        claim_roles = [_claim_roles(file, contracts, roles) for file in claims]
        places = guess_roles(first, ("holdout", "area", "latitude", "longitude"))
        if len(contracts) > 1:
            places = {r: g for r, g in places.items() if all(_has(file, g.header) for file in contracts)}
        if holdout := places.pop("holdout", None):
            self.head.append(setting("holdout", f"{{column: {scalar(holdout.header)}}}", holdout.doubt))
        if "start_date" in roles[0]:
            self.head.append(_valuation_line(claims, claim_roles))
        zoning, details = self._zoning(first, places, details)
        spoken_for = guess_roles(first, (*ROLES["contracts"], "holdout"))
        used = _headers([*roles[0].values(), *spoken_for.values(), *(places.values() if zoning else ())])
        outcome = spoken_for.get("claim_count") or spoken_for.get("claim_amount")
        self.factors = factor_lines(first, used, outcome.header if outcome else None)
        own_factors = [header for header, line in self.factors.items() if not line.startswith("#")]
        sides = self._sides(details, first, roles[0])
        each = [
            self.input(file, own) + _exposure_lines(file, own) + _renames(file, own_factors)
            for file, own in zip(contracts, roles, strict=True)
        ]
        self.blocks += [inputs("contracts", each), *sides]
        self.blocks.append(
            inputs("claims", [self.input(*pair) for pair in zip(claims, claim_roles, strict=True)])
        )
        if not claims and "claim_amount" not in roles[0]:
            self.blocks.append(
                [doubt("no cost of claims was found, and a tariff needs one. Add a claims input")]
            )
        self.blocks += [_cover_lines(claims, claim_roles), zoning]

    def _zoning(
        self, contracts: FileProfile, places: Roles, details: Sequence[FileProfile]
    ) -> tuple[list[str], list[FileProfile]]:
        """Also returns the files that it has no use for."""
        lines = [setting(role, scalar(guess.header), guess.doubt) for role, guess in places.items()]
        if places.keys() >= {"latitude", "longitude"}:
            return block("zoning", lines), list(details)
        for file in details if places.keys() == {"area"} else ():
            if len(roles := guess_roles(file, ("area", "latitude", "longitude"))) == 3:
                others = [other for other in details if other is not file]
                return block("zoning", lines + block("centroids", self.input(file, roles))), others
        return [], list(details)

    def _sides(self, details: Sequence[FileProfile], contracts: FileProfile, roles: Roles) -> list[list[str]]:
        joins, lookups, unknown = [], [], []
        for file in details:
            own = guess_roles(file, ROLES["details"])
            code = next(
                (h for h, c in file.columns.items() if c.distinct == file.rows and _has(contracts, h)), None
            )
            if "policy_id" in own and (keys := link(file, contracts, roles)):
                own["policy_id"], roles["policy_id"] = keys
                joins.append(self.input(file, own) + self._take(file, _headers(own.values()), contracts))
            elif code:
                self.factors.pop(code, None)
                taken = self._take(file, {code}, contracts)
                lookups.append([*self.input(file, {})[:1], setting("key", scalar(code)), *taken])
            else:
                unknown.append(
                    doubt(f"{file.path.name} is left out, since nothing links it to the contracts")
                )
        return [inputs("joins", joins), inputs("lookups", lookups), unknown]

    def _take(self, file: FileProfile, keys: set[str], contracts: FileProfile) -> list[str]:
        lines = factor_lines(file, keys | {header for header in file.columns if _has(contracts, header)})
        self.factors |= lines
        return [setting("take", one_or_more(list(lines)), "" if lines else "it has no new column")]


def _path_from(folder: Path, file: Path) -> str:
    """Relative, unless the two have nothing in common but the root."""
    folder, file = folder.resolve(), file.parent.resolve() / file.name
    return Path(os.path.relpath(file, folder) if folder.parts[:2] == file.parts[:2] else file).as_posix()


def _headers(guesses: Iterable[Guess]) -> set[str]:
    return {header for guess in guesses for header in guess.headers}


def _has(file: FileProfile, header: str) -> bool:
    return folded(header) in map(folded, file.columns)


def _claim_roles(file: FileProfile, contracts: Sequence[FileProfile], their_roles: Sequence[Roles]) -> Roles:
    """Also settles the contracts' own key."""
    roles = guess_roles(file, ROLES["claims"])
    if len(contracts) == 1 and (keys := link(file, contracts[0], their_roles[0])):
        their_roles[0]["policy_id"] = keys[1]
        roles = {"policy_id": keys[0]} | {
            r: g for r, g in roles.items() if g.header not in keys[0].headers and r != "policy_id"
        }
    elif "policy_id" not in roles:
        roles = {
            "policy_id": Guess((next(iter(file.columns)),), "no column matches the contracts' key")
        } | roles
    if "loss_date" in roles:
        roles.pop("year", None)
    if not roles.keys() >= {"claim_id", "loss_date"}:
        roles.pop("valuation_date", None)
    return roles


def _exposure_lines(file: FileProfile, roles: Roles) -> list[str]:
    if "exposure" not in roles:
        return (
            []
            if "start_date" in roles
            else [doubt("no exposure or dates were found: each row counts as a year")]
        )
    header = roles["exposure"].header
    if statistics.median(file.columns[header].numbers) > LONGEST_USUAL_EXPOSURE:
        return [doubt("exposure must be in years, and these values look like days or months")]
    if 0 < (long := file.above(header, 1)) <= STRAY_EXPOSURES * file.rows:
        return [setting("max_exposure", "1", f"this caps the {long:,} exposures above one year")]
    return []


def _renames(file: FileProfile, factors: Sequence[str]) -> list[str]:
    unsure = "give this file's name for it, if it has one"
    absent = [setting(header, "null", unsure) for header in factors if not _has(file, header)]
    return block("rename", absent) if absent else []


def _valuation_line(claims: Sequence[FileProfile], their_roles: Sequence[Roles]) -> str:
    days = [
        file.last_date((roles.get("valuation_date") or roles["loss_date"]).header)
        for file, roles in zip(claims, their_roles, strict=True)
        if "loss_date" in roles
    ]
    if not days:
        return doubt("set valuation_date to the last day on which claims were observed")
    return setting(
        "valuation_date", str(max(days)), "the last date in the claims. Cover after it is not counted"
    )


def _cover_lines(claims: Sequence[FileProfile], their_roles: Sequence[Roles]) -> list[str]:
    pairs = zip(claims, their_roles, strict=True)
    codes = {
        code for file, own in pairs if "cover" in own for code in file.columns[own["cover"].header].commonest
    }
    if not 1 < len(codes) <= MOST_COVERS:
        return []
    example = block("covers", (setting(code, "{premium: COLUMN}") for code in sorted(codes)))
    advice = doubt(
        "all claims are priced as one cover. To price each apart, name the premium that shows who holds it"
    )
    return [advice, *map(comment, example)]
