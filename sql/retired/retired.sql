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

-- name: slopes
select coverage, slope from rating.trend
where portfolio = %(portfolio)s and measure = 'pure_premium' and run_id = (
    select max(run_id) from rating.trend where portfolio = %(portfolio)s and version = %(version)s);
