"""What an actuary must be told about a fit before trusting it."""

from collections.abc import Iterator, Sequence

import numpy as np

from rating_system.arrays import Mask
from rating_system.findings import Finding, above_or_below
from rating_system.models import controls
from rating_system.models.glm.blocks import Block, places_of
from rating_system.models.glm.cells import Levels
from rating_system.models.glm.families import (
    Binomial,
    Exponential,
    NegativeBinomial,
    Poisson,
    Tweedie,
)
from rating_system.models.glm.statistics import NIL_CLAIMS
from rating_system.models.specification import FittedModel, Specification
from rating_system.models.table_evidence import Residuals
from rating_system.rating.factor_levels import MISSING
from rating_system.rating.terms import Term

FEW_CLAIMS, OUTLIERS = 5, 3
OVERDISPERSED = 2.0
NOTABLE_SHIFT = 0.02
_LEAST_CLAIMS, _NOTABLY_RAISED = 10, 0.05
# A guess that moves a level by more than this can leave it as far off again.
_MOST_GUESSED = 0.15
# A level is new if it has this share of its exposure in the youngest year, and the book has not.
_NEW = 0.9


def findings(learned: FittedModel, specification: Specification) -> Iterator[Finding]:
    fit, cells = learned.indicated, learned.estimator.cells
    for cause, rows in cells.left_out.items():
        code = "nil_claims" if cause == NIL_CLAIMS else "left_out_of_fit"
        yield Finding(code, f"left out of the fit: {rows:,} {cause}")
    for name in cells.lacking if specification.automatic or specification.criterion else ():
        yield Finding(
            "model_form",
            f"{name} stays in the model, so that a blank is referred; with bands, it is rated",
        )
    if (
        "nil" in cells.sums
        and (nil := cells["nil"].sum() / cells["claims"].sum()) > 0.01
        and not isinstance(fit.family, Tweedie)
    ):
        yield Finding(
            "nil_claims",
            "if those claims cost nothing, "
            f"frequency times severity is {nil:.0%} too high, which `off-balance` corrects",
        )
    for block in fit.blocks[1:]:
        if not controls.is_time(block.term):
            yield from _about_term(learned, block)
            yield from _about_young_cover(learned, block) if block.multiplier is None else ()
    if specification.timed and controls.YEAR in cells.factors:
        yield from _about_controls(learned, specification)
    for name, factor in cells.factors.items():
        if isinstance(base := factor.base, str) and base not in getattr(factor, "names", ()):
            yield Finding(
                "unused_setting",
                f"{name} has no rows at its base level {base!r}; its largest level is the base",
            )
    for term in specification.selections:
        if term not in fit.terms:
            yield Finding(
                "unused_setting",
                f"{term} is not in the model, so its selected relativities were not applied",
            )

    if learned.estimator.family_name == NegativeBinomial.name != fit.family.name:
        yield Finding(
            "model_form",
            "the counts show no overdispersion, so theta is infinite and the fit is a Poisson",
        )
    elif specification.automatic:
        yield from _about_noise(learned)
    elif isinstance(fit.family, Poisson) and (fit.pearson_dispersion or 0) > OVERDISPERSED:
        yield Finding(
            "overdispersion",
            f"the counts vary {fit.pearson_dispersion:.1f} times as much as a Poisson allows, so "
            'the intervals are too narrow; consider family = "negative_binomial"',
        )
    if fit.dispersion is None:
        yield Finding(
            "degenerate_fit",
            "there are as many parameters as observations, so there are no standard errors",
        )
    if isinstance(fit.family, Binomial):
        yield from _about_chances(learned, fit.family)
    if isinstance(fit.family, Exponential) and len(specification.families) > 1:
        yield Finding(
            "assumed_family",
            "exposure seems to end at each event, so the rate is a force: events over exposure; "
            'if it does not, set family = "binomial"',
        )
    beyond = cells["claim_count"].sum() - cells["actual"].sum()
    if isinstance(fit.family, Binomial | Exponential) and beyond > 0:
        yield Finding(
            "model_form",
            f"{beyond:,.0f} claims beyond one a policy do not count towards incidence, "
            "so the plan's severity is for all of a policy's claims together",
        )


def _about_young_cover(learned: FittedModel, block: Block) -> Iterator[Finding]:
    """A level whose cover may lie late in a year that is still developing."""
    cells = learned.estimator.cells
    has_claims = block.by_row(cells["claims"]) >= _LEAST_CLAIMS
    if "raised" in cells.sums:
        actual, raised = block.by_row(cells["actual"]), block.by_row(cells["raised"])
        moves = has_claims * (np.divide(raised, actual, np.ones(len(actual)), where=actual > 0) - 1)
        if abs(move := float(moves[row := np.abs(moves).argmax()])) > _NOTABLY_RAISED:
            yield Finding(
                "guessed_young_cover" if abs(move) > _MOST_GUESSED else "young_cover",
                f"{named(block.term, block, np.arange(len(moves)) == row)} is moved by "
                f"{move:+.0%} for where its cover lies in young years, by a pattern that is "
                "guessed between whole years; the claims' own dates would show it",
                move,
            )
    if "youngest" in cells.sums and cells["youngest"].sum() < _NEW * cells["exposure"].sum():
        youngest = block.by_row(cells["youngest"])
        if (is_new := has_claims & (youngest > _NEW * block.by_row(cells["exposure"]))).any():
            # Cover that ran only in the second half of a year has had half the time.
            gap = block.by_row(cells["youngest_known"])[is_new].sum() / youngest[is_new].sum() - 1
            yield Finding(
                "new_undated_class",
                f"{named(block.term, block, is_new)} is new in a year that is still developing, "
                f"and the rows have no dates; if it opened in mid-year, its price is about "
                f"{above_or_below(gap, 0)} its cost; map the rows' dates, or leave that year out",
                float(gap),
            )


def _about_noise(learned: FittedModel) -> Iterator[Finding]:
    """Automatic mode shrinks every table by the noise, so what swells that flattens the rates."""
    fit = learned.indicated
    residuals = Residuals(learned.estimator.cells, fit)
    effect = "and automatic mode flattens its tables to match"
    if (swelling := residuals.swelling(OUTLIERS)) > OVERDISPERSED:
        remedy = "set large_loss_cap" if fit.family.estimates_dispersion else "list the terms"
        yield Finding(
            "overdispersion",
            f"a few rows make the noise {swelling:,.1f} times the others', {effect}; {remedy}",
        )
    elif not fit.family.estimates_dispersion and residuals.noise > OVERDISPERSED:
        other = ', or try family = "negative_binomial"' if isinstance(fit.family, Poisson) else ""
        yield Finding(
            "overdispersion",
            f"the counts vary {residuals.noise:,.1f} times as much as chance allows, {effect}; "
            f"if the differences are real, list the terms{other}",
        )


def _about_controls(learned: FittedModel, specification: Specification) -> Iterator[Finding]:
    fit, cells = learned.indicated, learned.estimator.cells
    years, volume = cells.factors[controls.YEAR], cells["volume"]
    assert isinstance(years, Levels)
    for term in specification.controls:
        effect = np.exp(fit.block(term).effect(fit.table(term)))
        weighted, whole = (np.bincount(years.codes, each) for each in (volume * effect, volume))
        means = weighted[whole > 0] / whole[whole > 0]
        if abs(change := means[-1] / means[0] - 1) > NOTABLE_SHIFT:
            yield Finding(
                "control_mix",
                f"the mix of the control {term} moves losses by {change:+.1%} over the years, "
                "which a measured trend carries on; set trend.selected if it will not",
                float(change),
            )


def _about_term(learned: FittedModel, block: Block) -> Iterator[Finding]:
    term, cells = block.term, learned.estimator.cells
    if (placed := places_of(term, cells)) and placed.places is not None:
        is_unseen = block.by_row(cells["rows"]) == 0
        if is_unseen.any():
            yield Finding(
                "model_form",
                f"{named(term, block, is_unseen)}: no exposure, so rated as their neighbours are",
            )
        if (is_lost := np.isnan(placed.places[:, 0])).any():
            yield Finding(
                "unplaced_levels",
                f"{named(term, block, is_lost)}: no coordinates near the rest, so not smoothed",
            )
        return
    specified = learned.estimator.block(term, learned.indicated.terms)
    if len(term.parts) == 1 and term.axes and len(block.levels) == 1:
        yield Finding(
            "unused_setting",
            f"{term} has only the level {block.levels[0][0]!r}, so it has no effect",
        )
        return
    claims = block.by_row(cells["claims"])
    held = specified.is_free & ~block.is_free
    if block.penalty is None and term.axes:
        claimless = claims == 0 if block.tiers is None else held & (claims == 0)
        if claimless.any():
            yield Finding(
                "thin_levels",
                f"{named(term, block, claimless)}: no claims to fit, so pooled with the base",
            )
        held &= ~claimless
        thin = (claims < FEW_CLAIMS) & block.is_free & ~claimless
        if block.tiers is None and thin.any():
            yield Finding(
                "thin_levels",
                f"{named(term, block, thin)}: fewer than {FEW_CLAIMS} claims; consider shrink",
            )
    if held.any():
        others = [t for t in learned.indicated.terms[1:] if t != term]
        yield Finding(
            "aliased_levels",
            f"{named(term, block, held)}: the data cannot tell it from "
            f"{_overlapping(learned, block, others)}, so it is held at 1",
        )
    if len(term.parts) == 1 and (MISSING,) in block.levels:
        exposure = block.by_row(cells["exposure"])[block.levels.index((MISSING,))]
        yield Finding(
            "model_form",
            f"{term} is blank on {exposure:,.1f} of exposure, rated as the level {MISSING!r}",
        )


def named(term: Term, block: Block, rows: Mask) -> str:
    levels = [repr(":".join(block.levels[row])) for row in np.flatnonzero(rows) if term.axes]
    more = f" and {len(levels) - 5:,} more" if len(levels) > 5 else ""
    return f"{term} {', '.join(levels[:5])}{more}".strip()


def _overlapping(learned: FittedModel, block: Block, others: Sequence[Term]) -> str:
    """Another factor that this one is nested in or holds, if there is one."""
    for other in map(learned.indicated.block, others):
        sizes = len(block.levels), len(other.levels)
        if min(sizes) > 1 and not set(other.term.factors) & set(block.term.factors):
            pairs = block.row_of_cell.astype(np.int64) * sizes[1] + other.row_of_cell
            if len(np.unique(pairs)) == max(sizes):
                return f"{other.term} (one is nested in the other)"
    return "the model's other terms"


def _about_chances(learned: FittedModel, family: Binomial) -> Iterator[Finding]:
    fit = learned.indicated
    certain = family.certain(fit.eta)
    if certain.any():
        cell = int(np.argmax(certain))
        where = ", ".join(
            f"{block.term} {':'.join(block.levels[block.row_of_cell[cell]])!r}"
            for block in fit.blocks
            if block.term.axes
        )
        yield Finding(
            "degenerate_fit",
            f"the chance of a claim reaches its limit of 1 at {where or 'some values'}",
        )
