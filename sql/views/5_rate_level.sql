-- The years behind each level, from every run that set one.
create or replace view bi.rate_level_history as
select
    portfolio,
    version,
    run_id,
    coverage,
    year,
    actual,  -- Its losses: developed, indexed and capped, with the large-loss load.
    expected,  -- What the version's models make of its rows, before off-balance and trend.
    weight,  -- Its share of the rate level.
    actual / nullif(expected, 0) as ratio,  -- Actual over expected.
    trend,  -- What takes its losses to the date that is priced.
    exposure,
    claims,  -- Its claims, developed.
    time,  -- Its average date of loss, in years.
    cap  -- The limit on each of its claims.
from rating.rate_level;

-- The years behind each version's rate level, which is the sum of weight × ratio × trend.
create or replace view bi.rate_level as
select * from bi.rate_level_history
where run_id in (select max(run_id) from rating.level_setting group by portfolio, version);

-- The trend that was applied to each level, from every run that set one.
create or replace view bi.level_trend_history as
select
    portfolio,
    version,
    run_id,
    coverage,
    source as origin,  -- `measured`, `selected`, `prior` or `imported`.
    exp(future) - 1 as annual_change,  -- The change a year that is applied, as a fraction.
    exp(measured) - 1 as measured_change,  -- The change that the losses show.
    std_error,  -- The standard error of its slope.
    exp(prior) - 1 as prior_change,  -- The change that was believed beforehand.
    credibility,  -- The measured slope's share, unless the trend is selected.
    trended_from,  -- The time at which off-balance sets the rate level, in years.
    trended_to  -- The average date of loss that is priced, in years.
from rating.level_trend;

-- The trend in each version's rates, and where it comes from.
create or replace view bi.level_trend as
select * from bi.level_trend_history
where run_id in (select max(run_id) from rating.level_setting group by portfolio, version);

-- From the losses loaded to the premium charged, from every run that set or checked a rate level.
create or replace view bi.loss_bridge_history as
select
    portfolio,
    version,
    run_id,
    coverage,
    step,  -- `loaded`, then each adjustment, then `charged`.
    amount,  -- The steps before `charged` add up to it, to the cent.
    position
from rating.loss_bridge;

-- From the losses loaded to the premium that each version charges on the rows of its rate level.
create or replace view bi.loss_bridge as
select * from bi.loss_bridge_history
where run_id in (select max(run_id) from rating.loss_bridge group by portfolio, version);

-- Next year's exposure by age, from every run.
create or replace view bi.projected_exposure_history as
select
    portfolio,
    version,
    run_id,
    year,  -- The year that is projected.
    age,  -- The age, in whole years.
    current,  -- Exposure at this age in the year before.
    renewed,  -- Renewals that reach this age.
    new,  -- First-time buyers.
    converted,  -- Buyers who come from other insurers.
    projected  -- The sum of those three.
from rating.projected_exposure;

-- Next year's exposure by age, from each version's latest run.
create or replace view bi.projected_exposure as
select * from bi.projected_exposure_history where run_id in (select run_id from rating.latest_run);

-- How near projections came to the real age mix, from every run.
create or replace view bi.projection_backtest_history as
select
    portfolio,
    version,
    run_id,
    year,  -- The year that was projected from the years before it.
    method,  -- `none`, or inflow spread like the `book` or as `observed`.
    distance  -- The total variation distance to the real mix.
from rating.projection_backtest;

-- How near projections came to the real age mix, from each version's latest run.
create or replace view bi.projection_backtest as
select * from bi.projection_backtest_history where run_id in (select run_id from rating.latest_run);

-- Off-balance factors, from every run.
create or replace view bi.off_balance_history as
select
    portfolio,
    version,
    run_id,
    rates,  -- `age_curve` for the smoothed age relativities, `plan` for the whole version.
    basis,  -- The `current` mix or the `projected` one.
    factor,  -- Loss over premium.
    shortfall,  -- The loss times this factor's excess over the current basis's.
    factor_with_projected_losses,  -- The factor with losses moving with the mix too.
    year,  -- The base year.
    loss,  -- Its losses: developed, indexed and capped, with the large-loss load.
    premium,  -- The premium at these rates on this basis.
    chosen_basis  -- The portfolio's `basis`.
from rating.off_balance;

-- Off-balance factors, from each version's latest run.
create or replace view bi.off_balance as
select * from bi.off_balance_history where run_id in (select run_id from rating.latest_run);

-- Trends, from every run.
create or replace view bi.trend_history as
select
    portfolio,
    run_id,
    coverage,
    measure,  -- `frequency`, `severity` or `pure_premium`.
    exp(slope) - 1 as annual_change,  -- The change a year, as a fraction.
    lower,  -- The lower end of its 95% interval.
    upper,  -- The upper end.
    p_value,
    basis,  -- The periods: `year`, `start_quarter` or `loss_quarter`.
    periods,  -- How many there are.
    version  -- The version that the run worked on, if any.
from rating.trend;

-- Trends, from each portfolio's latest run.
create or replace view bi.trend as
select * from bi.trend_history where run_id in (select max(run_id) from rating.trend group by portfolio);

-- The periods behind each trend, from every run.
create or replace view bi.trend_point_history as
select
    portfolio,
    run_id,
    coverage,
    measure,  -- `frequency`, `severity` or `pure_premium`.
    time,  -- The period's start, in years.
    exposure,
    observed,  -- The period's own figure, at the mix of all the periods.
    fitted  -- The trend's.
from rating.trend_point;

-- The periods behind each trend, from each portfolio's latest run.
create or replace view bi.trend_point as
select * from bi.trend_point_history where run_id in (select run_id from bi.trend);

-- Every comparison of two versions, by `compare` or by the checks.
create or replace view bi.impact as
select
    portfolio,
    run_id,
    baseline,  -- The old version.
    version,  -- The new one.
    year,  -- The year that was rerated.
    measure,  -- What is compared: `premium`, `pure_premium` or, without amounts, `claims`.
    policies,  -- Policies that both versions price.
    unpriced,  -- Policies that one of them cannot.
    old_total,  -- The total under the old version.
    new_total,  -- The total under the new.
    new_total / old_total - 1 as change,  -- The change, as a fraction.
    cap,  -- The limit on each policy's change.
    rebalancing,  -- What new prices are multiplied by, before the cap, to keep the total.
    capped_total  -- The total with the cap.
from rating.impact;

-- The distribution of premium changes in each comparison.
create or replace view bi.impact_band as
select
    portfolio,
    run_id,
    low,  -- The least change in the band, as a fraction.
    high,  -- The change at which the next band starts.
    b.policies,  -- The policies in it.
    b.old_total,  -- Their total under the old version.
    b.new_total,  -- Their total under the new.
    policies_when_capped,  -- The policies in it once changes are capped.
    position
from rating.impact_band b join rating.impact using (run_id);

-- The policies that move most in each comparison.
create or replace view bi.impact_move as
select
    portfolio,
    run_id,
    policy_id,
    old,  -- Its price under the old version.
    new,  -- Its price under the new.
    new / old - 1 as change,  -- The change, as a fraction.
    drivers,  -- The terms that account for most of it.
    position
from rating.impact_move join rating.impact using (run_id);

-- The change at each level of each factor, in each comparison.
create or replace view bi.impact_level as
select
    portfolio,
    run_id,
    factor,  -- The factor.
    level,  -- Its level.
    exposure,
    l.old_total,  -- The level's total under the old version.
    l.new_total,  -- Its total under the new.
    l.new_total / l.old_total - 1 as change  -- The change, as a fraction.
from rating.impact_level l join rating.impact using (run_id);
