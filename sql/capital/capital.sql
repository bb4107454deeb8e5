-- name: yearly
-- The variance of claim sizes, from whatever the book has. A claim row is one observation, and so
-- is a policy's mean claim, weighted by its count; a row's severity_sd adds its own claims' spread.
-- Claims that were counted without a cost are observations of zero, and a recovery is a negative one.
select coverage, year, sum(exposure * once) as exposure,
       sum(exposure * once * {rate}) as expected,
       sum(premium) filter (where once = 1) as premium, sum(counted::float8) as claims,
       sum(claim_amount) filter (where once = 1) as amount,
       sum(squares + recovered_squares) - sum(cost + recovered) ^ 2 / nullif(sum(greatest(counted, sized)), 0)
           + coalesce(sum((sized - sizes) * severity_sd ^ 2), 0) as spread,
       sum(sizes + greatest(counted - sized, 0)) - 1
           + coalesce(sum(sized - sizes) filter (where severity_sd is not null), 0) as degrees
from ({rows}) r
where year between {first} and {last} and {in_scope}
group by coverage, year
order by coverage, year;
