-- name: totals
select {levels} as levels, {log} as log, sum(exposure) as exposure,
       sum(premium::float8) as premium, sum(claim_count::float8) as claim_count,
       sum(claim_amount::float8) as claim_amount,
       sum(claim_amount::float8) filter (where premium is not null) as cost_with_premium,
       count(*) - count(premium) as without_premium
from ({rows}) r
where coverage = {coverage} and year = {year}
group by 1, 2;

-- name: averages
select sum(exposure * price) / sum(exposure * price / {barred}), array[{logs}]::float8[]
from ({rows}) r, lateral (select {price} as price offset 0) priced
where coverage = {coverage} and year = {year} and exposure > 0 and price is not null;

-- name: coverage_averages
select coverage, sum(exposure * risk_premium) / sum(exposure)
from ({rated}) rated where exposure > 0 and risk_premium is not null
group by coverage;

-- name: policy_average
select sum(exposure * policy_premium) / sum(exposure)
from (
    select max(exposure) as exposure, max(policy_premium) as policy_premium
    from (
        select policy_id, sum(exposure) as exposure, max(policy_premium) as policy_premium
        from ({rated}) rated group by policy_id, coverage
    ) coverages
    group by policy_id
) policies
where exposure > 0 and policy_premium is not null;
