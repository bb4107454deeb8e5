-- name: totals
-- `expected` is of the rows that have both a price and a premium, and `its_premium` is theirs.
select levels, {log} as log, avg(risk) as risk, sum(exposure) as exposure,
       sum(premium)::float8 as premium, sum(claims) as claim_count, sum(loss) as claim_amount,
       sum(loss) filter (where premium is not null) as cost_with_premium,
       count(*) - count(premium) as without_premium,
       sum(expected) filter (where premium is not null) as expected,
       sum(premium) filter (where expected is not null)::float8 as its_premium,
       sum(loss * loss / greatest(claims, 1)) as squares,
       coalesce(sum(abs(exposure) * known) / nullif(sum(abs(exposure)), 0), 1) as known
from (
    select {levels} as levels, {risk} as risk, {ranked} as ranked, exposure,
           premium, claim_count::float8 as claims, {loss} as loss,
           exposure * {rate} as expected, {known} as known
    from ({rows}) r
    where coverage = {coverage} and year between {year} and {last} and {in_scope}
    {fence}
) each_row
group by 1, 2
limit {most};

-- name: averages
select sum(exposure * price) / sum(exposure * price / {barred}), array[{logs}]::float8[]
from ({priced}) priced where price is not null;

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
