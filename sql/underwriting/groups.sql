-- name: priced
-- A row that has no price counts among the decisions alone.
select coverage, level, sum(policies)::float8 as policies,
       sum(policies * (decision = 'decline')::int)::float8 as declined,
       sum(policies * (decision = 'refer')::int)::float8 as referred,
       sum(exposure) filter (where price is not null) as exposure, sum(exposure * price) as price,
       sum(exposure * price ^ 2) as squares {drivers}
from (
    select *, coalesce(charged / exposure, pure_premium, frequency, severity) as price
    from ({scores}) scores where exposure > 0
) priced
group by coverage, level
order by coverage, level;

-- name: losses
select coverage, year, level, sum(actual) as actual, sum(exposure * rate) as expected
from ({rated}) rated
where rate is not null
group by coverage, year, level;
