-- Each relativity as one year alone would have it, with the model's other tables held.
create or replace view bi.relativity_year as
select
    portfolio,
    version,
    model,
    term as factor,  -- The factor.
    level,  -- Its level.
    year,
    relativity,  -- Against that year's base level; null if that had no claim.
    std_error,  -- That of its logarithm.
    exposure,
    claim_count,
    is_reversed,  -- Whether it is clearly on the other side of 1 from that of all the years.
    position
from rating.relativity_year;

-- Each level's own experience in a model's rows, with no allowance for the other factors.
create or replace view bi.one_way as
select
    portfolio,
    version,
    model,
    factor,  -- The factor.
    level,  -- Its level or, for a number, a band.
    volume,  -- What the rate multiplies: exposure or, for severity, claims, times any offset.
    actual,  -- Claims or cost.
    actual / nullif(volume, 0) as observed,  -- Their ratio.
    mean_value,  -- The band's mean, where the number is charged by a curve or by powers.
    longitude,  -- Where a place stands, east or west.
    latitude,  -- Where a place stands, north or south.
    position
from rating.one_way;

-- How each group of a protected or barred factor fares against the others, from every run.
create or replace view bi.disparity_history as
select
    portfolio,
    version,
    run_id,
    coverage,  -- The coverage; `all` for them together.
    factor,  -- The protected or barred factor.
    level,  -- The group.
    measure,  -- Such as `price_ratio` or `adverse_impact_ratio`; `driver: area` is that table's part of the price ratio.
    value,  -- The measure's value.
    position
from rating.disparity;

-- How each group of a protected or barred factor fares against the others.
create or replace view bi.disparity as
select * from bi.disparity_history
where run_id in (select max(run_id) from rating.disparity group by portfolio, version);
