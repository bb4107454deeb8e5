"""The names that insurers give to each field."""

import re
from collections.abc import Callable, Mapping, Sequence

from rating_system.ingest.guessing.guess import Guess, is_cost, is_key, is_number, words
from rating_system.ingest.profiling import Profile

Table = Mapping[str, tuple[Sequence[str], Callable[[Profile], bool]]]
PAST = re.compile(r"prior|prev|past|free|hist|last|lag")
OUTCOME = re.compile(r"claim|clm|loss|paid|incurred|lapse|severity|사고")


def _day(column: Profile) -> bool:
    return column.kind == "date" and column.is_full


def _year(column: Profile) -> bool:
    return column.is_count and column.is_full and column.values.max() <= 9999


def _few_names(column: Profile) -> bool:
    """A "coverage" in the thousands is a sum insured."""
    is_sum = is_number(column) and column.values.max() > 999
    return column.is_full and column.distinct <= 50 and not is_sum


_CLAIM = r"(claims?|clms?|loss(es)?)"
_POLICY = [
    r"(policy|pol|contract)(id|no|nr|num|number|ref)?|idpol(icy)?|(증권|계약)번호",
    r"id|(person|member|customer|insured)(id|no)",
]
_YEAR = [r"(policy|underwriting|uw|calendar|accident|exposure|loss|claim)?(year|yr)|.*[연년]도"]
_COVERAGE = [r"cover(age)?(type|code|name)?|peril|담보명?"]
# Each field's names, likeliest first, with all but letters and digits removed; and its content.
EXPOSURES: Table = {
    "policy_id": (_POLICY, is_key),
    "coverage": (_COVERAGE, _few_names),
    "start_date": (
        [
            r"(policy|cover|record)?(start|begin|beg|inception|effective|from)(date|day)?",
            r"date(last|of)?(renewal|start)|.*(개시|시작)일자?|보험시기",
        ],
        _day,
    ),
    "end_date": (
        [
            r"(policy|cover|record)?(end|expiry|expiration|to)(date|day)?",
            r"date(nextrenewal|end)|.*(만기|종료)일자?|보험종기",
        ],
        lambda column: column.kind == "date",
    ),
    "year": (_YEAR, _year),
    "exposure": (
        [
            r"(earned)?(exposures?|expo)(in)?(years?|days?|months?)?|경과.*|노출.*",
            r"duration(days|months|years)?|time|holders",
            r"(policy|car|life|person|member|vehicle|house|p)(years|days|months)",
            r"(days|months)(insured|covered|exposed|inforce|onrisk|ofcover)?",
            r"(insured|covered|earned)(days|months)",
        ],
        lambda c: is_number(c) and c.is_full,
    ),
    "policy_count": (
        [
            r"policycount|(n|num|numberof)?policies|lives|계약건수",
            r"(n|num|numberof)(vehicles|units|lives)",
        ],
        lambda c: c.is_count and c.is_full,
    ),
    "premium": (
        [
            r"earned(premium|prem)s?",
            r"(written|gross|net|risk|annual|total)?(premium|prem)s?(total|tot)?|.*보험료",
        ],
        is_number,
    ),
    "sum_insured": ([r"(sum|amount)(insured|assured)|insuredvalue|tiv|.*가입금액"], is_number),
    "claim_count": (
        [
            rf"(n|nb|no|noof|num|numberof){_CLAIM}(year)?|{_CLAIM}(count|cnt|nb)|(사고|지급|청구)건수",
            r"claims|freq|deaths|count|accidents",
        ],
        lambda column: column.is_count,
    ),
    "claim_amount": (
        [
            rf"(total|gross)?{_CLAIM}?incurred{_CLAIM}?(amount|amt|total|todate)?",
            rf"(total)?{_CLAIM}(amounts?|amt|costs?|cst\d?|paid|size|total)",
            rf"(cost|paid){_CLAIM}(year)?",
            r".*보험금|손해액|지급금액|(total)?paid(amount|amt|todate)?|loss(es)?|cost|amount|payments?",
        ],
        is_cost,
    ),
    "severity_sd": ([r"severitysd"], is_number),
}
CLAIMS: Table = {
    "policy_id": (_POLICY[:1], is_key),
    "claim_id": ([r"claim(id|no|nr|num|number|ref)|idclaim|사고번호"], is_key),
    "coverage": (_COVERAGE, lambda c: c.is_full and c.distinct <= 50),
    "loss_date": (
        [
            r"(loss|accident|occurrence|incident|event|claim)(date|day)|dateof(loss|accident)|사고일자?",
            r"date|day",
        ],
        _day,
    ),
    "report_date": ([r"(report(ed)?|notifi\w+)(date|on)?|datereported|접수일자?"], _day),
    "transaction_date": (
        [
            r"(transaction|trans|payment|paid|pay|e?valuation|snapshot)(date|on)|aso[fn](date)?|지급일자?"
        ],
        lambda c: c.kind == "date",
    ),
    "closed_date": (
        [r"(closed?|closing|closure|settled|settlement)(date|on)|date(closed|settled)|종결일자?"],
        lambda c: c.kind == "date",
    ),
    "year": (_YEAR, _year),
    "amount": ([*EXPOSURES["claim_amount"][0], r"claims?|totalpayment"], is_number),
}


def by_name(guess: Guess, table: Table) -> None:
    for name, (patterns, fits) in table.items():
        named = (
            c for p in patterns for c in guess.free if re.fullmatch(p, "".join(words(c.heading)))
        )
        if found := next(filter(fits, named), None):
            guess.fields[name] = found
