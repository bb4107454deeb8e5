-- Every rate version.
create or replace view bi.version as
select
    portfolio,
    version,
    status,  -- `candidate`, `live`, `retired` or `rejected`.
    created_at,  -- When it was made.
    approved_by,  -- Who approved it.
    effective_from,  -- The first day it was or will be in force.
    origin,  -- `refit` or `import`.
    created_by,  -- Who made it.
    approved_at,  -- When it was approved.
    reason,  -- Why it was approved or rejected.
    forced,  -- Whether it was approved in spite of its checks.
    run_id,
    load_id,  -- The last load that it saw.
    software,  -- The versions of the libraries that made it.
    source,  -- The portfolio file as it stood.
    rules,  -- The number of the rules that made it, by which it is priced and verified.
    (valuation ->> 'on')::date as valuation_date,  -- The last day whose cover and claims it saw.
    valuation ->> 'source'
        as valued_by,  -- `stated`, `given`, or read from the `claims`, `triangle`, `cover` or `load`.
    (valuation ->> 'effective')::date as period_from,  -- The day that `[review]` starts its rates on.
    (valuation ->> 'priced_for')::date as priced_for,  -- The average date of loss that it is for.
    provenance  -- Where it was made and approved, if it came whole from another database.
from rating.version;

-- Each version's models. Statistics are those of the indicated fit, and null if imported.
create or replace view bi.model as
select
    m.portfolio,
    m.version,
    m.model,
    family,  -- The error distribution.
    observations,  -- The rows or claims that were fitted.
    parameters,  -- The number of coefficients.
    deviance,
    aic,
    dispersion,  -- Pearson's estimate, or 1 where the family fixes it.
    theta,  -- The negative binomial's θ: the variance is μ + μ²/θ.
    target,  -- `frequency`, `severity`, `pure_premium` or `incidence`.
    in_plan,  -- Whether it is part of the price.
    r.selected as base_rate,  -- The rate with every relativity at 1.
    edf,
    power,  -- The Tweedie variance power.
    rescaling,  -- What turns a lognormal's medians into means; it is in the base rate.
    large_loss_load,  -- What loads the excess over the cap back; it is in the base rate.
    coverages,  -- The coverages that it prices.
    offset_name,  -- What the rate is multiplied by, other than exposure.
    ranges,  -- The lowest and highest value of each number that it was fitted on.
    m.position
from rating.model m
join rating.relativity r using (portfolio, version, model)
where r.term = '(Intercept)';

-- Estimated coefficients and the intercept, on the log scale; no base levels and no curves.
create or replace view bi.coefficient as
select
    portfolio,
    version,
    model,
    term,
    level,  -- The level; null for the intercept and for a number.
    estimate,  -- The coefficient.
    std_error,  -- Its standard error.
    p_value,
    position
from rating.coefficient where part = 'mean';

-- The coefficients of a Tweedie model's log dispersion.
create or replace view bi.dispersion_coefficient as
select
    portfolio,
    version,
    model,
    term,
    level,  -- The level; null for the intercept and for a number.
    estimate,  -- The coefficient.
    std_error,  -- Its standard error.
    p_value,
    position
from rating.coefficient where part = 'dispersion';

-- Every row of every rate table, with the base rate as the term `(Intercept)`.
create or replace view bi.rate as
select
    portfolio,
    version,
    model,
    term,
    levels,  -- The level of each of the term's factors.
    level,  -- The level, a curve's point, or `per unit` for a number; `a:b` in an interaction.
    indicated,  -- The relativity that the data indicate.
    selected,  -- The relativity that is charged.
    lower,  -- The lower end of the indicated one's 95% interval.
    upper,  -- The upper end.
    exposure,  -- The exposure behind the level.
    claim_count,  -- The claims behind it.
    tier,  -- Its risk tier, from 1 for the lowest risk.
    adjusted,  -- Under an offset: selected, times the level's modal offset over the base level's.
    position
from rating.relativity;

-- The relativities, base levels included.
create or replace view bi.relativity as
select
    portfolio, version, model,
    term as factor,  -- The factor, or the term that it stands in.
    level, indicated, selected, lower, upper, exposure, claim_count, tier, adjusted, position
from bi.rate where term <> '(Intercept)';

-- The numbers of a plan that stand outside its models.
create or replace view bi.plan_factor as
select
    portfolio,
    version,
    name,  -- `mean_claim`, `off_balance`, `trend`, `loading`, a line of the premium, or a `trend_` or `credibility_` constant.
    coverage,
    value  -- The number.
from rating.plan_factor;

-- Each model's terms.
create or replace view bi.term as
select
    portfolio,
    version,
    model,
    term,
    parameters,  -- Its coefficients.
    edf,
    strength,  -- The weight of its smoothness or shrinkage penalty.
    position
from rating.term;

-- What was left out of each fit.
create or replace view bi.exclusion as
select
    portfolio,
    version,
    model,
    cause,  -- What was left out, and why.
    rows  -- How many.
from rating.exclusion;

-- The steps of stepwise and automatic selection.
create or replace view bi.selection_step as
select
    portfolio,
    version,
    model,
    position,
    action,  -- `add`, `drop` or `leave out`.
    term,
    reason,  -- How the term fared.
    statistic,  -- The likelihood-ratio statistic.
    degrees,  -- Its degrees of freedom.
    p_value,
    gain,  -- The share of the deviance that the term removes.
    deviance,  -- The deviance after the step.
    aic
from rating.selection_step;

-- Fits set side by side: of families, and with and without claim history.
create or replace view bi.model_comparison as
select
    portfolio,
    version,
    model,
    question,  -- `family` or `history`.
    candidate,  -- The family, or `with` or `without`.
    edf,
    deviance,
    aic,
    chosen,  -- Whether the version uses it.
    statistic,  -- The likelihood-ratio statistic for history.
    p_value
from rating.comparison;

-- The cross-validation of shrinkage.
create or replace view bi.shrinkage as
select
    portfolio,
    version,
    model,
    multiple,  -- The strength, as a multiple of REML's.
    deviance  -- The deviance on the folds left out; the lowest wins.
from rating.shrinkage;

-- How well each model predicts.
create or replace view bi.validation as
select
    portfolio,
    version,
    model,
    basis,  -- A holdout by `policy` or `year`, or the `fitted` rows.
    observations,  -- The rows or claims that were judged.
    actual,  -- Their claims or cost.
    expected,  -- What the model expected.
    deviance,  -- The model's deviance on them.
    null_deviance,  -- That of a flat rate.
    gini,  -- The exposure-weighted Gini index.
    live_version,  -- The version that was live.
    shared_deviance,  -- The model's deviance on the rows that the live version can price.
    live_deviance,  -- The live version's on the same rows.
    live_gini  -- The live version's Gini index.
from rating.validation;

-- The points of the validation charts, on the rows that `validation` describes.
create or replace view bi.validation_point as
select
    portfolio,
    version,
    model,
    chart,  -- `lift`, `coverage_lift`, `double_lift`, `lorenz`, `level` or `year`.
    factor,  -- The factor, in the `level` chart; the coverage, in `coverage_lift`.
    level,  -- The level, the year, or the bucket from the lowest prediction up.
    size,  -- Exposure or, for severity, claims.
    actual,  -- Claims or cost.
    expected,  -- What the model expected.
    live,  -- What the live version expected.
    actual / expected as actual_to_expected,  -- Their ratio.
    position,
    std_error  -- What chance gives the ratio, at the dispersion that these rows show.
from rating.validation_point;

-- The grids of expected values that the portfolio file asks for.
create or replace view bi.expected_value as
select
    portfolio,
    version,
    grid,  -- The grid's name.
    risk,  -- The factors' values.
    frequency,
    severity,
    pure_premium,  -- Their product, before off-balance and trend.
    position
from rating.expected_value;

-- The scores of every edition that is still kept.
create or replace view bi.policy_score_history as
select
    s.portfolio,
    version,
    policy_id,
    coverage,
    s.year,
    exposure,
    frequency,
    severity,
    pure_premium,
    score,  -- The underwriting score, from 0 for the worst risks to 100.
    decision,  -- `accept`, `refer` or `decline`.
    reason,  -- Why, and the factors that drove it.
    premium,  -- The indicated premium per unit of exposure, with its expenses or its loading.
    start_date,  -- The row's start, in a dated book.
    load_id,  -- The last load that the scores reflect.
    run_id,
    is_current,  -- Whether this is the published edition.
    risk_id,  -- The vehicle, building or member within the policy, where the book names them.
    coalesce(charged, premium * exposure) as charged  -- The money for the row's term, after the minimum and rounding.
from book.score s join rating.edition e using (portfolio, edition)
where is_kept and not is_preview;

-- The published scores: one row for each exposure row of the year that was scored.
create or replace view bi.policy_score as
select portfolio, version, policy_id, coverage, year, exposure, frequency, severity, pure_premium,
       score, decision, reason, premium, start_date, load_id, run_id, risk_id, charged
from bi.policy_score_history where is_current;

-- The last scores that were asked of a version which was not live. They price nobody.
create or replace view bi.policy_score_preview as
select
    s.portfolio,
    version,
    policy_id,
    coverage,
    s.year,
    exposure,
    frequency,
    severity,
    pure_premium,
    score,  -- The underwriting score, from 0 for the worst risks to 100.
    decision,  -- `accept`, `refer` or `decline`.
    reason,  -- Why, and the factors that drove it.
    premium,  -- The indicated premium per unit of exposure, with its expenses or its loading.
    start_date,  -- The row's start, in a dated book.
    load_id,  -- The last load that the scores reflect.
    run_id,
    risk_id,  -- The vehicle, building or member within the policy, where the book names them.
    charged  -- The money for the row's term, after the minimum and rounding.
from book.score s join rating.edition e using (portfolio, edition)
where is_kept and is_preview and (portfolio, version) in (select portfolio, version from rating.shown_version);

-- The rate tables in force on a day, base rates included.
create or replace function bi.rates_on(portfolio text, day date)
returns table (version integer, model text, factor text, level text, relativity float8)
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
    select r.version, r.model, r.term, r.level, r.selected
    from rating.relativity r join rating.model m using (portfolio, version, model)
    where r.portfolio = $1 and r.version = (select rating.version_on($1, $2)) and m.in_plan
      and $1 in (select portfolio from bi.portfolio)
    union all
    select f.version, '(plan)', f.name, f.coverage, f.value from rating.plan_factor f
    where f.portfolio = $1 and f.version = (select rating.version_on($1, $2))
      and $1 in (select portfolio from bi.portfolio)
$$;
comment on function bi.rates_on is 'The rate tables in force on a day, base rates included.';
