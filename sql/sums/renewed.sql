-- name: limited
-- Side 1 has the floors, side 2 the ceilings, and side 0 the totals. Ratios that agree to five
-- digits are one group, so their number has a bound.
select coverage, side, sum(amount) as amount, sum(bound) as bound, sum(expiring) as expiring
from (
    select coverage, expiring, {amount} as amount, least({floor}, {ceiling}) as low, {ceiling} as high,
           {uncapped} as uncapped
    from ({priced}) priced
    where premium > 0 and {condition}
) amounts, lateral (values (0, uncapped), (1, low), (2, high)) sides (side, bound)
where bound is not null
group by coverage, side, case when side > 0 and bound > 0 then round(1e5 * ln(bound / amount)) end;

-- name: outcomes
select coverage, sum(premium * exposure) as indicated, sum(charged) as charged,
       coalesce(sum(expiring), 0) as expiring,
       coalesce(sum(charged) filter (where expiring is not null), 0) as renewed,
       coalesce(sum(premium * exposure) filter (where expiring is not null), 0) as renewed_indicated
from ({scores}) scores
where charged is not null
group by coverage;

-- name: by_band
-- Band 0 is below the first edge. A change is rounded, so that one at its cap is in one band.
select width_bucket(round(1e9 * (charged / expiring - 1)) / 1e9, {edges}) as band,
       sum(policies)::bigint as policies, sum(expiring) as expiring, sum(charged) as charged
from (
    select max(policies) as policies, sum(expiring) as expiring, sum(charged) as charged
    from ({scores}) scores
    where expiring > 0 and charged is not null
    group by policy_id
) policies
group by 1;

-- name: dislocated
-- A renewal without an expiring premium is set against what the live version would charge it.
select sum(policies * (charged is null or abs(charged / before - 1) > {change} + 1e-9)::int)::float8
       / nullif(sum(policies), 0)
from (
    select max(new.policies) as policies, sum(coalesce(new.expiring, old.charged)) as before,
           case when count(new.charged) = count(*) then sum(new.charged) end as charged
    from ({scores}) new left join ({live}) old
      on old.policy_id = new.policy_id and old.coverage = new.coverage and old.part = new.part
         and coalesce(old.risk_id, '') = coalesce(new.risk_id, '')
    where coalesce(new.expiring, old.charged) > 0
    group by new.policy_id
) policies;
