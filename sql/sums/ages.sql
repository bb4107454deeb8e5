-- name: movements
select r.year, floor({age}) as age, sum(exposure) as exposure,
       sum(exposure) filter (where renews) as renewing,
       sum(exposure) filter (where enters) as entering,
       sum(exposure) filter (where {first_time}) as first_time,
       sum(exposure) filter (where enters and {first_time}) as first_time_entering
from ({rows}) r
join (
    select policy_id, coverage, year,
           lead(year) over years is not distinct from year + 1 as renews,
           lag(year) over years is distinct from year - 1 as enters,
           lag(year) over years is null as is_first
    from (select policy_id, coverage, year from {exposures} e group by 1, 2, 3) held
    window years as (partition by policy_id, coverage order by year)
) movement using (policy_id, coverage, year)
where exposure > 0 and {age} is not null
group by 1, 2;

-- name: totals
select {age} as age, sum(exposure) as exposure, sum(claim_amount::float8) as loss,
       sum(exposure) filter (where rate is not null) as priced_exposure,
       sum(claim_amount::float8) filter (where rate is not null) as priced_loss,
       sum(exposure * rate) as premium
from ({rows}) r, lateral (select {pure_premium} as rate offset 0) rated
where year = {year}
group by 1;

-- name: middle
select sum(exposure * ((start_date - date '2000-01-01') + (end_date - start_date) / 2.0))
       / nullif(sum(exposure), 0)
from {exposures} e where year = {year};

-- name: balanced_on
select year from rating.off_balance where portfolio = %(portfolio)s and version = %(version)s
order by run_id desc limit 1;

-- name: by_coverage
select coverage, sum(claim_amount::float8) / sum(exposure * rate)
from ({rows}) r, lateral (select {pure_premium} as rate offset 0) rated
where rate is not null
group by coverage having sum(exposure * rate) > 0 order by coverage;
