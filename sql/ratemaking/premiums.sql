-- name: by_year
-- `covered` is the part of `cost` whose rows have a premium at today's rates.
select coverage, year, sum(exposure) as exposure, sum(cost) as cost, sum(premium)::float8 as earned,
       sum(current) as current, sum(cost) filter (where current is not null) as covered
from ({rated}) r
where cost is not null
group by coverage, year;
