"""What English and French column names usually mean."""

import re
import unicodedata
from collections.abc import Iterable

_POLICY = "(pol|policy|police|contract|contrat|cont|ctr|cnt)"
_CLAIMS = "(claims?|clms?|loss(es)?|sin|sinistres?)"
_NUMBER = "(id|no|nr|num|number|numero|ref|reference|n|code|key)"
_COUNT = "(n|nb|nbr|nbre|no|num|number|nombre|count|cnt)"
_COST = (
    "(amount|amt|cost|costs|cout|couts|montant|mt|mnt|charge|charges|incurred|paid|payment|reglement|size)"
)
_PART = (
    "(claims?|loss|case|amount|amt|montant|mt|total|gross|net|cum|cumul|cumulative|todate|indemnity|expenses?"
    "|fees|alae|change|movement|mvt|delta|balance)"
)
_DATE = "(date|dt|dat)"
_FILLERS = frozenset(
    {"of", "de", "du", "des", "d", "la", "le", "l", "the", "eur", "euro", "euros", "gbp", "usd"}
)


def _either_order(first: str, second: str) -> str:
    return f"{first}{second}|{second}{first}"


# For each role: the names that settle it, then those that only suggest it.
_PATTERNS = {
    "policy_id": (
        f"{_either_order(_POLICY, _NUMBER)}|{_POLICY}",
        "id|ident|identifiant|numero|ref|reference",
    ),
    "claim_id": (
        f"{_CLAIMS}{_NUMBER}|(id|no|num|numero|ref|n)(claim|sin|sinistre)",
        "claim|sinistre|dossier",
    ),
    "exposure": (
        "expo|exposure|exposition|exposureyears|earnedexposure|anneespolice|policyyears",
        "exp|duree",
    ),
    "year": ("year|annee|exercice|an|yr|calendaryear|(accident|loss)year|anneesurvenance", "(policy|uw)year"),
    "start_date": (
        _either_order(_DATE, "(start|debut|deb|effet|effective|inception|begin)") + "|inception|debut|start",
        "from|validfrom|(cover|period|policy)start|debut(periode|garantie|situation)|effet",
    ),
    "end_date": (
        _either_order(_DATE, "(end|fin|expiry|expiration|echeance)") + "|expiry|fin|end",
        "to|validto|until|(cover|period|policy)end|fin(periode|garantie|situation)|echeance",
    ),
    "cancel_date": (
        _either_order(_DATE, "(cancel|cancell?ation|resiliation|resil|termination)"),
        "cancelled(on)?|cancellation|resiliation",
    ),
    "premium": (
        "(annual|total|tot)?(prem|premium|prime|cotisation)(annuelle|annual|tot|total|totale|ht)?",
        "gwp|(written|gross|net)premium|primettc",
    ),
    "claim_count": (f"{_COUNT}{_CLAIMS}|{_CLAIMS}(nb|count|cnt)", "claims|sinistres"),
    "amount": (
        f"(total)?({_either_order(_CLAIMS, _COST)}|{_COST})(total|totale)?",
        "loss|ultimate|claimcst0?",
    ),
    "loss_date": (
        _either_order(_DATE, f"({_CLAIMS}|occur|occurrence|accident|survenance|surv|event)") + "|survenance",
        "date|occurred",
    ),
    "valuation_date": (
        _either_order(_DATE, "(valuation|evaluation|snapshot|vision|arrete|inventaire|observation)"),
        "asat|asof|valuation|vision",
    ),
    "transaction_date": (
        _either_order(
            _DATE,
            "(transaction|trans|txn|trx|tran|payment|pay|paid|movement|mvt|mouvement|reglement|paiement|posting"
            "|posted|booking|booked|accounting|comptable|operation|entry)",
        ),
        "paidon|posted(on)?|booked(on)?|processed(on)?",
    ),
    "payment_date": (_either_order(_DATE, "(payment|pay|paid|reglement|paiement)") + "|paidon", ""),
    "effective_date": (
        f"(transaction|trans|txn|change|mta|endorsement)?({_either_order(_DATE, '(effective|eff|effet)')})"
        "|effective(from)?",
        "",
    ),
    "transaction_id": (
        _either_order(
            "(transaction|trans|txn|payment|movement|reglement|instal+ment|cheque)", f"({_NUMBER}|seq)"
        )
        + "|instal+ment",
        "",
    ),
    "transaction_type": (
        _either_order(
            "(transaction|trans|txn|tran|movement|mvt|mouvement|operation|acte)", "(type|code|kind)"
        ),
        "type|kind|transaction|txn|movement|mouvement|event|acte",
    ),
    "paid": (
        f"{_PART}*(paid|payments?|reglements?|regle|paye|paiements?){_PART}*",
        "",
    ),
    "outstanding": (
        f"{_PART}*(outstanding|os|reserves?|provisions?|psap|rbns|estimate|ocr)(reserves?|estimate)?{_PART}*",
        "",
    ),
    "recovered": (f"{_PART}*(recovered|recovery|recoveries|recours|salvage|subrogation){_PART}*", ""),
    "cover": (
        "cover|guarantee|garantie|peril|(code|type)garantie|cover(code|type)",
        "coverage|claimtype|nature",
    ),
    "deductible": ("deductible|franchise", "excess"),
    "holdout": ("istest|holdout|isholdout|heldout", "test"),
    "latitude": ("lat|latitude", ""),
    "longitude": ("lon|long|lng|longitude", ""),
    "area": (
        ".*(postcode|postalcode|codepostal|zipcode|inseecode|codeinsee|codecommune)|cp|zip|insee",
        "commune",
    ),
    "origin": ("origin|originyear|accidentyear|anneesurvenance|survenance", "year|annee|ay"),
    "age": ("dev|development|developmentyear|developmentlag|lag|developpement", "age"),
    "cumulative": ("cumulative|cumul|cumule|cum(paid|incurred|loss)", ""),
    "lapsed": ("lapsed?|islapsed|churn(ed)?|resilie", "chute"),
    "current_premium": (
        _either_order("(prem|premium|prime)", "(current|last|previous|actuelle|precedente)"),
        "",
    ),
    "offered_premium": (_either_order("(prem|premium|prime)", "(offered|final|renewal|new|proposee)"), ""),
    "technical_premium": (_either_order("(prem|premium|prime)", "(technical|pure|technique)"), ""),
    "market_premium": (_either_order("(prem|premium|prime)", "(market|marche|competitor)"), ""),
}
_PROTECTED = re.compile(r"sexe?|gender|genre|civilite|race|ethnicity|religion|nationalit[ye]")
_OUTCOME = re.compile(f"{_CLAIMS}|prem|premium|prime|cotisation")
_NOT_OUTCOME = re.compile(
    r"freq(uency|peryear)?|past|prior|previous|history|ant|anterieurs?|free|discount|bonus"
)


def words(header: str) -> list[str]:
    """Such as `claim`, `nb` for ClaimNb, without accents."""
    plain = unicodedata.normalize("NFKD", header.replace("°", " ")).encode("ascii", "ignore").decode()
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", plain)]


def fit(header: str, role: str) -> int:
    """2 if the name settles the role, 1 if it suggests it, else 0."""
    squeezed = "".join(word for word in words(header) if word not in _FILLERS)
    sure, likely = _PATTERNS[role]
    return 2 if re.fullmatch(sure, squeezed) else int(bool(likely and re.fullmatch(likely, squeezed)))


def looks_protected(header: str) -> bool:
    return any(_PROTECTED.fullmatch(word) for word in words(header))


def looks_like_key(header: str) -> bool:
    return any(word in ("id", "ident", "identifiant", "ref", "uuid") for word in words(header))


def looks_like_outcome(header: str) -> bool:
    """Whether it names claims or premiums, which would give the answer away as a factor."""
    named = words(header)
    return any(map(_OUTCOME.fullmatch, named)) and not any(map(_NOT_OUTCOME.fullmatch, named))


def claim_count_header(headers: Iterable[str]) -> str | None:
    return min((header for header in headers if fit(header, "claim_count") == 2), default=None)
