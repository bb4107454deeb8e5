-- name: by_term
select coverage, year, start_date, end_date, sum(exposure) as exposure,
       sum(claims::float8) * {counts} as claims, sum(amount::float8) * {amounts} as amount
from ({counted}) counted
where year between {first} and {last}
group by coverage, year, start_date, end_date;

-- name: by_loss_date
select coverage, loss_date, sum({counts}::float8) as claims,
       sum(amount::float8 * {amounts}) as amount
from ({matched}) matched
where year between {first} and {last}
group by coverage, loss_date;

-- name: slopes
select coverage, slope from rating.trend
where portfolio = %(portfolio)s and measure = 'pure_premium' and run_id = (
    select max(run_id) from rating.trend where portfolio = %(portfolio)s and version = %(version)s);
