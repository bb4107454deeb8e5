-- Whether selection can help each coverage, from every run.
create or replace view bi.coverage_screening_history as
select
    portfolio,
    version,
    run_id,
    coverage,
    action,  -- `leave`, `select` or `reprice`; null without premiums or amounts.
    loss_ratio,  -- The coverage's loss ratio.
    best as best_loss_ratio,  -- The best class's.
    worst as worst_loss_ratio,  -- The worst class's.
    year,  -- The year that was ranked.
    weight  -- Whether classes are weighted by `premium` or by `exposure`.
from rating.screening;

-- Whether selection can help each coverage, from each version's latest run.
create or replace view bi.coverage_screening as
select * from bi.coverage_screening_history where run_id in (select run_id from rating.latest_run);

-- Risk classes, from every run.
create or replace view bi.risk_class_history as
select
    portfolio,
    version,
    run_id,
    coverage,
    position as rank,  -- 1 for the coverage's worst class.
    levels,  -- The class's level of each factor.
    premium_share,  -- Its share of the coverage's premium or, without premiums, exposure.
    score,  -- 100 times the share that is at least as bad.
    relativity,  -- The product of its relativities.
    exposure,
    loss_ratio  -- Its expected loss ratio at the premium charged, by which it is ranked.
from rating.risk_class;

-- Risk classes, from each version's latest run.
create or replace view bi.risk_class as
select * from bi.risk_class_history where run_id in (select run_id from rating.latest_run);

-- Underwriting rules and their effects, from every run.
create or replace view bi.underwriting_scenario_history as
select
    portfolio,
    version,
    run_id,
    coverage,
    kind,  -- `grid`, `frontier`, or `target` for the mildest rule that reaches the target.
    cutoff,  -- The rule applies to classes that score at most this.
    acceptance,  -- The percentage of them that it accepts.
    premium_change,  -- The change in premium, as a fraction.
    claims_change,  -- The change in expected claims, as a fraction.
    loss_ratio,  -- The loss ratio that results, as a fraction.
    paper_loss_ratio  -- The same by Lee, Kwon and Kim's formula, which is in error.
from rating.scenario;

-- The grid of underwriting rules, from each version's latest run.
create or replace view bi.underwriting_scenario as
select * from bi.underwriting_scenario_history
where kind = 'grid' and run_id in (select run_id from rating.latest_run);

-- Premium given up against loss ratio, and the mildest rule that reaches the target.
create or replace view bi.underwriting_frontier as
select * from bi.underwriting_scenario_history
where kind <> 'grid' and run_id in (select run_id from rating.latest_run);

-- What rules drawn up on earlier years would have done to a year's claims, from every run.
create or replace view bi.underwriting_backtest_history as
select
    portfolio,
    version,
    run_id,
    coverage,
    kind,  -- `grid`, or `rule` for the portfolio's own cut-off.
    year,  -- The year that was held out.
    cutoff,  -- The rule applies to classes that score at most this.
    acceptance,  -- The percentage of them that it accepts.
    premium_change,  -- The change in premium, as a fraction.
    expected_claims_change,  -- The change in claims that was expected.
    claims_change,  -- The change in actual claims.
    loss_ratio_before,  -- The actual loss ratio without the rule.
    loss_ratio,  -- The actual loss ratio with it.
    expected_gain,  -- The share by which the rule was expected to lower the loss ratio.
    std_error  -- What chance can do to that share.
from rating.underwriting_backtest;

-- What rules drawn up on earlier years would have done, from each version's latest run.
create or replace view bi.underwriting_backtest as
select * from bi.underwriting_backtest_history
where run_id in (select run_id from rating.latest_run);

-- The rules by which each version decides.
create or replace view bi.scorecard as
select
    portfolio,
    version,
    coverage,
    factors,  -- The factors that make up a class.
    barred,  -- The factors that have no say in decisions.
    mandatory,  -- Whether the coverage cannot be refused.
    cutoff,  -- Decline at this score or below.
    acceptance,  -- But accept this percentage of those.
    refer_cutoff,  -- Refer at this score or below.
    threshold,  -- Decline above this risk premium.
    threshold_is_average,  -- If so, it moves with off-balance and trend, as risk premiums do.
    threshold_basis,  -- Whether it applies to each `coverage` or to a whole `policy`.
    max_loss_ratio  -- Decline above this expected loss ratio.
from rating.scorecard;
