"""The portfolio file, as validated types."""

from rating_system.portfolio.factors import Factor
from rating_system.portfolio.portfolio import Portfolio

__all__ = ["Factor", "Portfolio"]
