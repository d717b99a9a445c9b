"""Proposes a commented study file from the extracts' column names and values."""

import calendar
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pricing_pipeline.reading.layout import folded
from pricing_pipeline.stages.intake.headers import fit
from pricing_pipeline.stages.intake.proposal.claims import claim_roles
from pricing_pipeline.stages.intake.proposal.contracts import contract_roles, meaning_lines
from pricing_pipeline.stages.intake.proposal.factors import ageing_line, factor_lines
from pricing_pipeline.stages.intake.proposal.profiles import FileProfile, profile_file
from pricing_pipeline.stages.intake.proposal.roles import (
    CONVINCING_MATCH,
    ROLES,
    Guess,
    Roles,
    Subject,
    guess_roles,
    headers_of,
    link,
)
from pricing_pipeline.stages.intake.proposal.subjects import sort_files
from pricing_pipeline.stages.intake.proposal.triangles import across, triangle_roles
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

MOST_COVERS = 12
DAYS_IDLE = 10


def propose_study(paths: Sequence[Path], study: Path) -> str:
    """The text of a study file that is to be saved at `study`."""
    with connect() as db:
        files = sort_files([profile_file(db, f"file_{n}", path) for n, path in enumerate(paths)])
        draft = _Draft(study.absolute().parent)
        if files["contracts"]:
            draft.add_book(files["contracts"], files["claims"], files["details"])
        elif files["claims"]:
            roles = list(map(claim_roles, files["claims"]))
            draft.head.append(_valuation_line(files["claims"], roles))
            draft.add_claims(files["claims"], roles)
        for subject in ("renewals", "triangles"):
            draft.add_single(subject, files[subject])
        return draft.text(study, paths)


@dataclass
class _Draft:
    folder: Path
    head: list[str] = field(default_factory=list)
    blocks: list[list[str]] = field(default_factory=list)
    factors: dict[str, str] = field(default_factory=dict)
    named: set[str] = field(default_factory=set)
    """The contracts' columns that another key names."""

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
            roles = triangle_roles(file) if subject == "triangles" else guess_roles(file, ROLES[subject])
            lines, used = self.input(file, roles), headers_of(roles.values())
            if subject == "triangles":
                used |= set() if roles.keys() & {"amount", "cumulative"} else set(across(file))
                if "amount" in roles and fit(roles["amount"].header, "increment"):
                    lines.append(setting("amounts", "incremental"))
            elif not self.factors:
                self.factors = factor_lines(file, used)
                self.blocks.append(self._ageing(file, roles))
            used |= self.factors.keys() if subject == "renewals" else set()
            self.blocks.append(block(subject, lines + _unused(file, used)))
        self.blocks += [
            [doubt(f"{f.path.name} is more {subject}. A glob in `source` reads both")] for f in files[1:]
        ]

    def add_claims(self, files: Sequence[FileProfile], roles: Sequence[Roles]) -> None:
        each = [
            self.input(file, own)
            + _unused(file, headers_of(own.values()))
            + _overlap(file, own, files, roles)
            for file, own in zip(files, roles, strict=True)
        ]
        self.blocks += [inputs("claims", each), _cover_lines(files, roles)]

    def _ageing(self, file: FileProfile, roles: Roles) -> list[str]:
        policy = roles["policy_id"].headers if "policy_id" in roles else ()
        time = roles.get("start_date") or roles.get("year")
        line = ageing_line(file, self.factors, policy, time.header if time else None)
        return [line] if line else []

    def add_book(
        self, contracts: Sequence[FileProfile], claims: Sequence[FileProfile], details: Sequence[FileProfile]
    ) -> None:
        first = contracts[0]
        roles = [contract_roles(file, has_claims_file=bool(claims)) for file in contracts]
        their_roles = [_claim_roles(file, contracts, roles) for file in claims]
        places = guess_roles(first, ("holdout", "area", "latitude", "longitude"))
        if len(contracts) > 1:
            places = {r: g for r, g in places.items() if all(_has(file, g.header) for file in contracts)}
        if holdout := places.pop("holdout", None):
            self.named.add(holdout.header)
            self.head.append(setting("holdout", f"{{column: {scalar(holdout.header)}}}", holdout.doubt))
        if "start_date" in roles[0]:
            self.head.append(_valuation_line(claims, their_roles))
        zoning, details = self._zoning(first, places, details)
        spoken_for = guess_roles(first, ("year", "claim_count", "claim_amount", "holdout")) | roles[0]
        used = headers_of([*roles[0].values(), *spoken_for.values(), *(places.values() if zoning else ())])
        outcome = spoken_for.get("claim_count") or spoken_for.get("claim_amount")
        self.factors = factor_lines(first, used, outcome.header if outcome else None)
        own_factors = [header for header, line in self.factors.items() if not line.startswith("#")]
        sides = self._sides(details, first, roles[0])
        each = [
            self.input(file, own)
            + meaning_lines(file, own)
            + _renames(file, own_factors)
            + _unused(
                file, {*headers_of(own.values()), *headers_of(places.values()), *self.named, *self.factors}
            )
            for file, own in zip(contracts, roles, strict=True)
        ]
        self.blocks += [inputs("contracts", each), *sides]
        self.add_claims(claims, their_roles)
        if not claims and not roles[0].keys() & {"claim_amount", "claim_count"}:
            self.blocks.append([doubt("no claims were found, and a tariff needs them. Add a claims input")])
        elif not any(
            own.keys() & {"amount", "paid", "outstanding", "claim_amount"} for own in roles + their_roles
        ):
            self.blocks.append([doubt("no cost of claims was found, so only their frequency is modelled")])
        self.blocks += [zoning, self._ageing(first, roles[0])]

    def _zoning(
        self, contracts: FileProfile, places: Roles, details: Sequence[FileProfile]
    ) -> tuple[list[str], list[FileProfile]]:
        """Also returns the files that it has no use for."""
        lines = [setting(role, scalar(guess.header), guess.doubt) for role, guess in places.items()]
        if places.keys() >= {"latitude", "longitude"}:
            return block("zoning", lines), list(details)
        for file in details if places.keys() == {"area"} else ():
            if len(roles := guess_roles(file, ("area", "latitude", "longitude"))) == 3:
                own = self.input(file, roles) + _unused(file, headers_of(roles.values()))
                others = [other for other in details if other is not file]
                return block("zoning", lines + block("centroids", own)), others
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
                joins.append(self.input(file, own) + self._take(file, headers_of(own.values()), contracts))
            elif code:
                self.factors.pop(code, None)
                self.named.add(code)
                taken = self._take(file, {code}, contracts)
                lookups.append([*self.input(file, {})[:1], setting("key", scalar(code)), *taken])
            else:
                unknown.append(
                    doubt(
                        f"{file.path.name} is left out, since nothing links it to the contracts: "
                        f"{', '.join(file.columns)}"
                    )
                )
        return [inputs("joins", joins), inputs("lookups", lookups), unknown]

    def _take(self, file: FileProfile, keys: set[str], contracts: FileProfile) -> list[str]:
        lines = factor_lines(file, keys | {header for header in file.columns if _has(contracts, header)})
        self.factors |= lines
        take = setting("take", one_or_more(list(lines)), "" if lines else "it has no new column")
        return [take, *_unused(file, {*keys, *lines})]


def _path_from(folder: Path, file: Path) -> str:
    """Relative, unless the two have nothing in common but the root."""
    folder, file = folder.resolve(), file.parent.resolve() / file.name
    return Path(os.path.relpath(file, folder) if folder.parts[:2] == file.parts[:2] else file).as_posix()


def _has(file: FileProfile, header: str) -> bool:
    return folded(header) in map(folded, file.columns)


def _claim_roles(file: FileProfile, contracts: Sequence[FileProfile], their_roles: Sequence[Roles]) -> Roles:
    """Also settles the contracts' own key."""
    if len(contracts) == 1 and (keys := link(file, contracts[0], their_roles[0])):
        their_roles[0]["policy_id"] = keys[1]
        return claim_roles(file, keys[0])
    roles = claim_roles(file)
    unsure = Guess((next(iter(file.columns)),), "no column matches the contracts' key")
    return roles if "policy_id" in roles else claim_roles(file, unsure)


def _unused(file: FileProfile, used: set[str]) -> list[str]:
    """So that every column is accounted for."""
    spare = [header for header in file.columns if folded(header) not in map(folded, used)]
    return [comment(f"Not used: {', '.join(spare)}.")] if spare else []


def _overlap(
    file: FileProfile, own: Roles, files: Sequence[FileProfile], roles: Sequence[Roles]
) -> list[str]:
    for other, theirs in zip(files[: files.index(file)], roles, strict=False):
        keys = [guesses["claim_id"].header for guesses in (own, theirs) if "claim_id" in guesses]
        if len(keys) == 2 and file.found_in(keys[0], other, keys[1]) > CONVINCING_MATCH:
            return [
                doubt(
                    f"{other.path.name} has the same claims, and the two add up. If one restates them, keep "
                    "it alone"
                )
            ]
    return []


def _renames(file: FileProfile, factors: Sequence[str]) -> list[str]:
    unsure = "give this file's name for it, if it has one"
    absent = [setting(header, "null", unsure) for header in factors if not _has(file, header)]
    return block("rename", absent) if absent else []


def _valuation_line(claims: Sequence[FileProfile], their_roles: Sequence[Roles]) -> str:
    days = [
        file.last_date(roles[role].header)
        for file, roles in zip(claims, their_roles, strict=True)
        for role in ("valuation_date", "transaction_date", "loss_date")
        if role in roles
    ]
    if not days:
        return doubt("set valuation_date to the last day on which claims were observed")
    day = max(days)
    # Books close at the end of a month, and a small one has no transaction on that very day.
    month_end = day.replace(day=calendar.monthrange(day.year, day.month)[1])
    if any("transaction_date" in roles for roles in their_roles) and (month_end - day).days < DAYS_IDLE:
        day = month_end
    return setting(
        "valuation_date", str(day), "the claims end here. Cover and transactions after it are not counted"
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
