-- The collective risk model's parameters, from every run.
create or replace view bi.uncertainty_parameter_history as
select
    portfolio,
    run_id,
    method,
    coverage,
    contagion,  -- c: the variance of the factor on the expected number of claims.
    mixing,  -- b: the variance of the factor on their cost.
    expected_claims,  -- λ: claims expected in a year.
    severity_mean,  -- v: the mean claim.
    severity_sd,  -- τ: its standard deviation.
    theoretical_sd,  -- The standard deviation of the coverage's loss, in closed form.
    simulated_sd  -- The same as simulated, which calibrates that engine.
from rating.uncertainty_parameter;

-- The collective risk model's parameters, from each portfolio's latest run.
create or replace view bi.uncertainty_parameter as
select * from bi.uncertainty_parameter_history where run_id in (select run_id from rating.latest_run);

-- Risk multipliers, from every run.
create or replace view bi.risk_multiplier_history as
select
    portfolio,
    run_id,
    method,
    confidence,
    expected_loss,  -- The mean total loss.
    var,  -- Value at risk: the total loss at the confidence level.
    tvar,  -- Tail value at risk: the mean total loss beyond it.
    tvar / expected_loss - 1 as multiplier,  -- (TVaR − mean) / mean.
    lower,  -- The lower end of the multiplier's 90% bootstrap interval.
    upper,  -- The upper end.
    engine,  -- `exact` or `simulation`.
    std_error,  -- The simulated multiplier's standard error.
    stand_alone_tvar - tvar as diversification_benefit,  -- The coverages' own TVaRs less the total's.
    interval  -- `two-sided`, `upper bound only` or `lower bound only`.
from rating.risk_multiplier;

-- Risk multipliers, from each portfolio's latest run.
create or replace view bi.risk_multiplier as
select * from bi.risk_multiplier_history where run_id in (select run_id from rating.latest_run);

-- Each coverage's capital, from every run.
create or replace view bi.capital_share_history as
select
    portfolio,
    run_id,
    method,
    confidence,
    coverage,
    expected_loss,  -- Its mean loss.
    var as stand_alone_var,  -- Its value at risk by itself.
    tvar as stand_alone_tvar,  -- Its tail value at risk by itself.
    tvar / expected_loss - 1 as stand_alone_multiplier,  -- Its multiplier by itself.
    contribution,  -- Its mean loss when the total is beyond VaR. These add up to the TVaR.
    contribution / sum(contribution) over (partition by portfolio, run_id, method, confidence)
        as share  -- Its contribution, as a fraction.
from rating.capital_share;

-- Each coverage's capital, from each portfolio's latest run.
create or replace view bi.capital_share as
select * from bi.capital_share_history where run_id in (select run_id from rating.latest_run);

-- Quantiles of the total loss, from every run.
create or replace view bi.loss_quantile_history as
select
    portfolio,
    run_id,
    method,
    probability,  -- The chance that the total is at most `loss`.
    loss  -- The total loss.
from rating.loss_quantile;

-- Quantiles of the total loss, from each portfolio's latest run.
create or replace view bi.loss_quantile as
select * from bi.loss_quantile_history where run_id in (select run_id from rating.latest_run);
