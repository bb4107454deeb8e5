"""Judging the rate level: do the rates meet all the losses, and the premium the indication?"""

from collections.abc import Iterator, Mapping, Sequence

from rating_system.findings import above_or_below
from rating_system.governance.checks.outcome import Check
from rating_system.ratemaking import level_findings
from rating_system.ratemaking.bridge import Bridge
from rating_system.ratemaking.loss_ledger import OUT_OF_SCOPE
from rating_system.ratemaking.rate_level import span
from rating_system.rating.tariff import ALL, Tariff


def balance(
    bridges: Sequence[Bridge], biases: Sequence[tuple[float | None, str]], limit: float
) -> Check:
    """The check's value is the worst finding, in any coverage or model.

    `biases` are the effect and the sentence of the findings that earlier jobs made.
    """
    whole = sum(abs(bridge.loaded.total) for bridge in bridges)
    found = [
        (abs(size), text if bridge.level.coverage == ALL else f"{bridge.level.coverage}: {text}")
        for bridge in bridges
        for size, text in _findings(bridge, whole)
    ]
    found += [(abs(effect), text) for effect, text in biases if effect is not None]
    if not found:
        return Check.skipped("balance", "there are no priced claims to balance against")
    worst, about_worst = max(found, key=lambda finding: finding[0])
    told = [text for size, text in found if size > limit] or [about_worst]
    return Check.of("balance", worst, limit, "; ".join(told))


def _findings(bridge: Bridge, whole: float) -> Iterator[tuple[float, str]]:
    level, terms = bridge.level, bridge.level.ledger.terms
    if len(terms) and (terms["status"] == OUT_OF_SCOPE).all():
        return
    years = level.used.index
    if bridge.imbalance is not None:
        yield (
            bridge.imbalance,
            f"the rates are {above_or_below(bridge.imbalance, 2)} the losses of {span(years)}",
        )
    if running := [str(year) for year in years if year in level.window.unfinished]:
        yield 1.0, f"the rate level rests on {', '.join(running)}, which is not over"
    yield from ((each.effect or 0.0, each.message) for each in level_findings.biases(level))
    yield from bridge.worst_year()
    if bridge.strays and len(terms):
        yield bridge.stray_share, bridge.about_strays
    elif bridge.strays:
        share = abs(bridge.loaded.total) / whole
        yield share, f"it has no exposure rows, and {share:.1%} of the book's losses"


def indication(gaps: Mapping[str, float | None], faults: Sequence[str], limit: float) -> Check:
    """`gaps` are how far each coverage's premium is from what `indicate` would now give it."""
    known = {name: round(gap, 10) + 0.0 for name, gap in gaps.items() if gap is not None}
    if len(known) < len(gaps):
        faults = [*faults, "it has no premium; run `indicate`"]
    if faults:
        return Check("indication", "failed", "; ".join(faults))
    name = max(known, key=lambda name: abs(known[name]))
    whose = "the premium" if name == ALL else f"the premium of {name}"
    detail = f"{whose} is {above_or_below(known[name], 2)} what is indicated or selected"
    advice = "; run `indicate`" if abs(known[name]) > limit else ""
    return Check.of("indication", abs(known[name]), limit, detail + advice)


def renewal_parity(tariff: Tariff) -> Check | None:
    """Whether a renewal can cost more than new business, other than by `max_decrease`."""
    loadings = {at: each.renewal_make_up - 1 for at, each in tariff.chargings.items()}
    at = max(loadings, key=loadings.__getitem__, default=ALL)
    if (most := loadings.get(at, 0.0)) > 0:
        whose = "renewals" if at == ALL else f"renewals of {at}"
        detail = (
            f"{whose} pay up to {most:.1%} more than the same risks as new business; leave "
            "premium.make_up at its default, and run `indicate`"
        )
        return Check.of("renewal_parity", most, 0.0, detail)
    detail = "no renewal pays for another's cap"
    return Check.of("renewal_parity", 0.0, 0.0, detail) if tariff.has_caps else None
