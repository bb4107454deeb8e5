"""The portfolio file, as validated types."""

from rating_system.portfolio.factors import Factor
from rating_system.portfolio.file import parse, read_text
from rating_system.portfolio.portfolio import COVERAGE, MEASURES, Portfolio

__all__ = ["COVERAGE", "MEASURES", "Factor", "Portfolio", "parse", "read_text"]
