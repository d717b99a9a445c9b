"""The intake stage's part of the graph."""

from pricing_pipeline.intake import schemas
from pricing_pipeline.intake.holdout import holdout_column, sample_sql
from pricing_pipeline.intake.reading import Column, factor_columns, key_column, read_input
from pricing_pipeline.intake.settings import Study
from pricing_pipeline.warehouse.log import Audit, Log
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.steps import Step, table


@table(
    schemas.Contracts,
    schemas.ContractCovers,
    schemas.Claims,
    reads=("contracts", "claims", "covers", "factors", "holdout", "seed"),
)
def contracts(study: Study, db: Connection, audit: Audit, log: Log) -> tuple[Query, Query, Query]:
    """Reads the extracts, and attaches each claim to its contract."""
    (source,) = study.contracts or []
    roles = source.columns
    columns = [
        key_column("policy_id", roles.policy_id, "contracts.columns.policy_id"),
        Column("year", roles.year, "integer", "contracts.columns.year", required=True),
        Column("exposure", roles.exposure, "number", "contracts.columns.exposure", required=True),
        Column("premium", roles.premium, "number", "contracts.columns.premium"),
        Column("claim_count", roles.claim_count, "integer", "contracts.columns.claim_count", required=True),
        Column("claim_amount", roles.claim_amount, "number", "contracts.columns.claim_amount"),
        holdout_column(study),
        *factor_columns(study.factors),
        *(
            Column(f"_premium_{n}", tuple(cover.premium or ()), "number", f"covers.{name}.premium")
            for n, (name, cover) in enumerate(study.covers.items())
        ),
    ]
    reading = read_input(db, "contracts_read", source, columns, "contracts")
    reading.set_aside("the exposure is not positive", "exposure <= 0", "exposure")
    reading.set_aside(
        "the policy and year appear earlier",
        "policy_id IS NOT NULL AND _row NOT IN "
        "(SELECT min(_row) FROM contracts_read WHERE _reason IS NULL GROUP BY policy_id, year)",
        "policy_id",
    )
    reading.account(audit, "contracts", [name for name in ("exposure", "premium") if name in reading.present])
    if source.max_exposure:
        over = "SELECT count(*) FROM contracts_read WHERE _reason IS NULL AND exposure > ?"
        if capped := db.execute(over, [source.max_exposure]).fetchall()[0][0]:
            log.note(f"{capped:,} exposures above {source.max_exposure:g} were capped.")
    shape = {"factors": list(study.factors), "covers": study.covers, "sample": sample_sql(study)}
    Query("intake/contract_rows", {"max_exposure": source.max_exposure}, shape).create(db, "contract_rows")
    Query("intake/contract_covers", shape=shape).create(db, "held")
    claims = Query("intake/claims_on_contracts")
    if study.claims:
        (extract,) = study.claims
        named = extract.columns
        columns = [
            key_column("policy_id", named.policy_id, "claims.columns.policy_id"),
            key_column("claim_id", named.claim_id, "claims.columns.claim_id"),
            Column("amount", named.amount, "number", "claims.columns.amount", required=True),
            Column("loss_date", named.loss_date, "date", "claims.columns.loss_date", required=True),
            Column("cover", named.cover, "text", "claims.columns.cover"),
        ]
        reading = read_input(db, "claims_read", extract, columns, "claims")
        Query("intake/claim_matches", shape=shape).create(db, "matches")
        reading.set_aside("no policy matches", "_row NOT IN (SELECT _row FROM matches)", "policy_id")
        reading.account(audit, "claims", ["amount"])
        claims = Query("intake/claims")
    return Query("intake/contracts", shape=shape), Query("intake/contract_covers", shape=shape), claims


def steps(study: Study) -> list[Step]:
    return [contracts] if study.contracts else []
