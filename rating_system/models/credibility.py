"""Bühlmann-Straub credibility for a policy's claims against those expected of it.

A policy-year's observation is X = claims / expected, with weight `expected`. The within and
between variances s² and a give k = s² / a, and the credibility premium of a policy with N claims
where M were expected is Z·N/M + 1 − Z with Z = M / (M + k), that is (N + k) / (M + k).
"""

from dataclasses import dataclass

from rating_system.errors import MethodError


@dataclass(frozen=True)
class PolicySums:
    """Sums over policies, with n and m a year's claims and expectation, N and M a policy's."""

    policies: float
    policy_years: float
    claims: float  # ΣN
    expected: float  # ΣM
    expected_squared: float  # ΣM²
    yearly_squares: float  # Σn²/m
    policy_squares: float  # ΣN²/M


def buhlmann_straub_k(sums: PolicySums) -> float | None:
    """The credibility constant, or None where policies differ by no more than chance."""
    if sums.policies < 2 or sums.policy_years <= sums.policies:
        raise MethodError("credibility needs policies that were observed for two years or more")
    within = (sums.yearly_squares - sums.policy_squares) / (sums.policy_years - sums.policies)
    spread = sums.policy_squares - sums.claims**2 / sums.expected
    between = (spread - (sums.policies - 1) * within) / (
        sums.expected - sums.expected_squared / sums.expected
    )
    return within / between if between > 0 and within > 0 else None
