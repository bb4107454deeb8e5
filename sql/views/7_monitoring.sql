-- Actual against expected by level, from every run of the monitor.
create or replace view bi.monitor_history as
select
    portfolio,
    version,
    run_id,
    year,
    coverage,
    factor,  -- The factor, or `(all)` for the whole coverage.
    level,  -- Its level.
    exposure,
    claims,  -- Claims reported.
    expected_claims,  -- The most that its indicated rates expect to have been reported by now.
    claims / expected_claims as actual_to_expected,  -- Their ratio.
    amount,  -- The cost of those claims.
    expected_amount,  -- The cost that its models expect of them, before off-balance and trend.
    count_p_value,  -- The chance of a count this far outside the tolerance.
    size_p_value,  -- The same for the cost.
    count_alert or size_alert or cost_alert as alert,  -- Whether any test is beyond chance.
    charged,  -- The pure premium that the version charges these rows.
    expected_cost,  -- Their indicated share of it, at this year's prices, as far as it is reported.
    cost_p_value,  -- The chance of a total cost this far outside the tolerance.
    subsidy  -- The share by which they are charged less than is indicated.
from rating.monitor_level;

-- Actual against expected by level, from each portfolio's latest run of the monitor.
create or replace view bi.monitor as
select * from bi.monitor_history where run_id in (select run_id from rating.latest_monitor);

-- Drift in the mix of business, from every run of the monitor.
create or replace view bi.drift_history as
select
    portfolio,
    version,
    run_id,
    year,
    model,
    factor,  -- The factor.
    stability_index,  -- The population stability index against the mix that was fitted.
    threshold,  -- The portfolio's limit, plus what chance explains.
    stability_index > threshold as alert,  -- Whether it is over.
    most_moved  -- The level whose share moved most.
from rating.drift;

-- Drift in the mix of business, from each portfolio's latest run of the monitor.
create or replace view bi.drift as
select * from bi.drift_history where run_id in (select run_id from rating.latest_monitor);

-- Every alert that the monitor has raised.
create or replace view bi.alert_history as
select
    portfolio,
    version,
    run_id,
    position,
    message  -- The alert.
from rating.alert;

-- The alerts of each portfolio's latest run of the monitor.
create or replace view bi.alert as
select * from bi.alert_history where run_id in (select run_id from rating.latest_monitor);
