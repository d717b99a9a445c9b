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
        "expo|exposure|exposition|(earned)?exposure(in)?(years|days|months)?|anneespolice|(policy|car|vehicle)years",
        "exp|duree|insured|payroll|(n|nb)?(days|months|jours|mois)(on(risk|cover)|covered|insured|inforce|exposed)?",
    ),
    "year": ("year|annee|exercice|an|yr|calendaryear|(accident|loss)year|anneesurvenance", "(policy|uw)year"),
    "start_date": (
        _either_order(_DATE, "(start|debut|deb|effet|effective|inception|begin)") + "|inception|debut|start",
        f"from|validfrom|(cover|period|policy|term)(start|from|inception|effective){_DATE}?|effet|effective"
        f"|debut(periode|garantie|situation)|{_either_order(_DATE, '(issue|entry|from|eff|souscription)')}",
    ),
    "end_date": (
        _either_order(_DATE, "(end|fin|expiry|expiration|echeance)") + "|expiry|fin|end",
        f"to|validto|until|(cover|period|policy|term)(end|to|expiry|expiration){_DATE}?|echeance"
        f"|fin(periode|garantie|situation)|{_either_order(_DATE, '(exit|to|exp|sortie)')}",
    ),
    "cancel_date": (
        _either_order(_DATE, "(cancel|cancell?ation|resiliation|resil|termination|lapse)"),
        "cancelled(on)?|cancellation|resiliation",
    ),
    "premium": (
        "(annual|total|tot)?(prem|premium|prime|cotisation)(annuelle|annual|tot|total|totale|ht)?",
        "gwp|(written|gross|net|earned|grosswritten|transaction)prem(ium)?|premium(amount|written|change|earned)"
        "|prime(ttc|acquise|emise)",
    ),
    "claim_count": (f"{_COUNT}{_CLAIMS}|{_CLAIMS}(nb|count|cnt)", "claims|sinistres|freq|count|n"),
    "amount": (
        f"(total)?({_either_order(_CLAIMS, _COST)}|{_COST})(total|totale)?",
        "loss|losses|ultimate|claimcst0?|claim|sinistre|(claim|loss)value|(gross|net)(incurred|amount|cost|loss)|indemnite",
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
        f"{_PART}*(outstanding|os|reserves?|provisions?|psap|rbns|estimate|ocr|res|rsv|unpaid)(reserves?|estimate)?{_PART}*",
        "",
    ),
    "recovered": (f"{_PART}*(recovered|recovery|recoveries|recours|salvage|subrogation){_PART}*", ""),
    "cover": (
        "cover|guarantee|garantie|peril|(code|type)garantie|cover(code|type)",
        "coverage(code|type)?|(claim|loss)type|nature|peril(code|type)|cause",
    ),
    "deductible": ("deductible|deduct|franchise", "excess|ded"),
    "holdout": ("istest|holdout|isholdout|heldout", "test"),
    "latitude": ("lat|latitude", ""),
    "longitude": ("lon|long|lng|longitude", ""),
    "area": (
        ".*(postcode|postalcode|codepostal|zipcode|inseecode|codeinsee|codecommune)|cp|zip|insee",
        "commune",
    ),
    "origin": (
        "origin|(origin|accident|acc|loss|underwriting|uw)(year|yr|quarter|qtr|month|period)|anneesurvenance|survenance",
        "year|annee|ay|uy|uwy|yoa|period|quarter|cohort|exercice|column1",
    ),
    "age": (
        "(dev|development)(year|lag|period|months?|quarter|age)?|lag|developpement",
        "age|months|delay|maturity",
    ),
    "valuation": (
        f"(valuation|evaluation|calendar|development|dev)({_DATE}|year|period|quarter)?|asat|asof",
        "",
    ),
    "increment": (".*(incremental|increment|incr).*", ""),
    "limit": ("(policy|cover|claim)?limit|plafond", ""),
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
_PROTECTED = re.compile(
    r"sexe?|gender|genre|male|female|man|woman|homme|femme|civilite|race|ethnicity|religion|nationalit[ye]"
)
_SEXES = ({"m", "f"}, {"h", "f"}, {"male", "female"}, {"homme", "femme"}, {"man", "woman"})
_AGEING = re.compile(r"age|agec|ageph|tenure|seniority|anciennete|experience|licen[cs]ed?|permis")
_FIXED_AGE = re.compile(r"at|purchase|achat|entry|issue|birth|naissance|built|build|year|annee|date|nb|first")
_OUTCOME = re.compile(f"{_CLAIMS}|prem|premium|prime|cotisation|paid|incurred|outstanding|payment|recovered")
_NOT_OUTCOME = re.compile(
    r"freq(uency|peryear)?|past|prior|previous|history|ant|anterieurs?|free|discount|bonus|method|mode|plan|type"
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


def looks_protected(header: str, values: Iterable[str] = ()) -> bool:
    if {value.lower() for value in values} - {"u", "x", "unknown", "other"} in _SEXES:
        return True
    return any(_PROTECTED.fullmatch(word) for word in words(header))


def looks_ageing(header: str) -> bool:
    """Such as a driver's age or the years licensed, but not the age at purchase or a year of birth."""
    named = words(header)
    return any(map(_AGEING.fullmatch, named)) and not any(map(_FIXED_AGE.fullmatch, named))


def looks_like_key(header: str) -> bool:
    return any(word in ("id", "ident", "identifiant", "ref", "uuid") for word in words(header))


def looks_like_outcome(header: str) -> bool:
    """Whether it names claims or premiums, which would give the answer away as a factor."""
    named = words(header)
    return any(map(_OUTCOME.fullmatch, named)) and not any(map(_NOT_OUTCOME.fullmatch, named))


def names_claims(header: str) -> bool:
    return bool(re.search(r"claim|clm|sinistre|loss", "".join(words(header))))


def claim_count_header(headers: Iterable[str]) -> str | None:
    return min((header for header in headers if fit(header, "claim_count") == 2), default=None)
