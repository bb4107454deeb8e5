-- Cumulative claims by year and age, from every run.
create or replace view bi.triangle_history as
select
    portfolio,
    run_id,
    coverage,
    measure,  -- `claim_count` or `claim_amount`.
    year,
    age,  -- Months since the year began.
    value  -- What was known by then.
from rating.triangle join rating.reserve using (run_id, coverage, measure);

-- Cumulative claims by year and age, from each portfolio's latest run.
create or replace view bi.triangle as
select * from bi.triangle_history
where run_id in (select max(run_id) from rating.reserve group by portfolio);

-- Link ratios by age, of which the last is the tail, from every run.
create or replace view bi.development_factor_history as
select
    portfolio,
    run_id,
    coverage,
    measure,  -- `claim_count` or `claim_amount`.
    age,  -- The age in months that the link runs from, for a year.
    indicated,  -- The average of the years' own ratios.
    selected,  -- The link that is used.
    to_ultimate,  -- The product of the selected links from this age on, with the tail.
    sigma,  -- Mack's σ.
    years  -- How many years' ratios are in that average.
from rating.development_factor join rating.reserve using (run_id, coverage, measure);

-- Link ratios by age, of which the last is the tail, from each portfolio's latest run.
create or replace view bi.development_factor as
select * from bi.development_factor_history
where run_id in (select max(run_id) from rating.reserve group by portfolio);

-- What each year's claims will come to, from every run.
create or replace view bi.ultimate_history as
select
    portfolio,
    run_id,
    coverage,
    measure,  -- `claim_count` or `claim_amount`.
    year,
    reported,  -- What is known so far.
    ultimate,  -- What the cover that has run will come to.
    u.std_error,  -- The claims model's standard error, or else Mack's; null with too few years.
    age,  -- Months since the year began.
    to_ultimate,  -- The claims model's factor for the year, or else the chain ladder's, with its timing.
    timing,  -- What allows for a year that is running, or unlike the others in when it was covered.
    chain_ladder  -- The chain ladder's ultimate, whichever method gave `ultimate`.
from rating.ultimate u join rating.reserve r using (run_id, coverage, measure);

-- What each year's claims will come to, from each portfolio's latest run.
create or replace view bi.ultimate as
select * from bi.ultimate_history
where run_id in (select max(run_id) from rating.reserve group by portfolio);

-- The total IBNR, or unpaid, from every run.
create or replace view bi.reserve_history as
select
    portfolio,
    run_id,
    coverage,
    measure,  -- `claim_count` or `claim_amount`.
    reported,  -- What is known so far.
    ultimate,  -- What it will come to.
    ultimate - reported as reserve,  -- The difference.
    std_error,  -- The claims model's standard error of the total, or else Mack's.
    method,  -- `claims_model`, `chain_ladder`, `bornhuetter_ferguson` or `cape_cod`.
    tail,  -- The factor beyond the triangle's last age.
    source,  -- The triangle's: `claims`, `loads` or `file`; `stated` for factors without one.
    valued_on  -- The day of the triangle's last diagonal.
from rating.reserve join (
    select run_id, coverage, measure, sum(reported) as reported, sum(ultimate) as ultimate
    from rating.ultimate group by run_id, coverage, measure
) totals using (run_id, coverage, measure);

-- The total IBNR, or unpaid, from each portfolio's latest run.
create or replace view bi.reserve as
select * from bi.reserve_history
where run_id in (select max(run_id) from rating.reserve group by portfolio);

-- The factors from reported to ultimate that each version was fitted with.
create or replace view bi.version_development as
select
    portfolio,
    version,
    developed.key as coverage,  -- The coverage; `all` stands for any that has no rows here.
    year::integer as year,
    coalesce((developed.value -> 'counts' -> year)::float8, 1) as count_factor,  -- For claim counts.
    coalesce((developed.value -> 'amounts' -> year)::float8, (developed.value -> 'counts' -> year)::float8)
        as amount_factor  -- For their cost.
from rating.version, jsonb_each(valuation -> 'developed') developed,
     jsonb_object_keys((developed.value -> 'counts') || (developed.value -> 'amounts')) year;

-- The valuation that each version's rate level rests on, for the report's charts.
create or replace view bi.version_valuation as
select
    portfolio,
    version,
    coalesce(levelled.valuation, v.valuation) as valuation  -- As JSON, whose keys may change between releases.
from rating.version v left join lateral (
    select valuation from rating.level_setting l
    where l.portfolio = v.portfolio and l.version = v.version order by run_id desc limit 1
) levelled on true;
