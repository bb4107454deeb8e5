-- name: mixes
-- A factor's own table has its exposure by level. A number has none, so validation's bands serve.
-- Those of a severity model are by claims, and its tables count only where no other model has one.
with plan as (
    select * from rating.model where portfolio = %(portfolio)s and version = %(version)s and in_plan
), every_table as (
    select model, coverages, term as factor, level, exposure, claim_count, target = 'severity' as is_of_sizes
    from plan join rating.relativity using (portfolio, version, model)
    where cardinality(levels) = 1 and exposure is not null and term !~ '[(:]'
), tabulated as (
    select model, coverages, factor, level, exposure, claim_count from every_table
    where not is_of_sizes or factor not in (select factor from every_table where not is_of_sizes)
)
select * from tabulated
union all
select model, coverages, factor, level, size, null
from plan join rating.validation_point p using (portfolio, version, model)
where chart = 'level' and target <> 'severity' and (model, factor) not in (select model, factor from tabulated);

-- name: since
-- An unsealed version's rates may have changed, and null equals nothing.
select load_id from rating.monitor_sum
where portfolio = %(portfolio)s and version = %(version)s and seal = %(seal)s and year = %(year)s
  and known_on is not distinct from %(known_on)s
limit 1;

-- name: cells
-- The `single` sums show overdispersion: n is a single policy's claims, and m those expected.
-- The `cost` sums do the same for a row's actual cost a, and e as the indicated rates expect it.
select {keys} coverage,
       coalesce(floor((start_date - date '2000-01-01') / 30.436875::float8),
                12 * (year - 2000) - 0.5::float8) as start_month,
       coalesce(floor((end_date - date '2000-01-01') / 30.436875::float8),
                12 * (year - 1999) - 0.5::float8) as end_month,
       count(*) as rows, sum(exposure) as exposure, sum({counted}::float8) as claims,
       sum(expected) as expected_claims,
       sum({counted}::float8) filter (where exposure < 1.5) as single_n,
       sum(expected) filter (where exposure < 1.5) as single_m,
       sum({counted}::float8 * {counted}) filter (where exposure < 1.5) as single_nn,
       sum({counted} * expected) filter (where exposure < 1.5) as single_nm,
       sum(expected * expected) filter (where exposure < 1.5) as single_mm,
       sum(cost) as amount,
       sum(coalesce(direct, {counted} * severity)) as expected_amount,
       sum((cost - coalesce(direct, {counted} * severity)) ^ 2)
           as squared_errors,
       count(*) filter (where cost > 0) as costly_rows, sum({charged}) as charged,
       sum(coalesce(direct, expected * severity)) as expected_cost,
       sum(cost * cost) as cost_aa,
       sum(cost * coalesce(direct, expected * severity)) as cost_ae,
       sum(coalesce(direct, expected * severity) ^ 2) as cost_ee
from ({rated}) r
where coalesce(expected, direct, severity) is not null
group by {groups};

-- name: stored
select * from rating.monitor_sum where portfolio = %s;

-- name: forget
delete from rating.monitor_sum where portfolio = %s;
