"""A portfolio: one book of business, and the rules that span its sections."""

from typing import Self

from pydantic import Field, model_validator

from rating_system.portfolio.factors import Factor
from rating_system.portfolio.models import Experience, Grid, Model, Plan, Validation
from rating_system.portfolio.section import Name, Section
from rating_system.portfolio.sources import Claims, Exposures, Files


class Portfolio(Section):
    """The whole portfolio file."""

    name: Name
    exposures: Exposures
    claims: Claims | None = None
    files: Files = Files()
    factors: dict[str, Factor] = Field(default_factory=dict)
    models: dict[str, Model] = Field(default_factory=dict)
    plan: Plan = Plan()
    validation: Validation = Validation()
    experience: Experience | None = None
    grids: dict[str, Grid] = Field(default_factory=dict)
