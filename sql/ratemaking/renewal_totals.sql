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
-- Band 0 is below the first edge, and null is for those that cannot be compared. A change that a cap
-- holds on an edge is in the band nearer to zero.
select width_bucket((charged / expiring - 1) * (1 - 1e-9), {edges}) as band,
       sum(policies)::bigint as policies, sum(expiring) as expiring, sum(charged) as charged
from (
    select max(policies) as policies, sum(expiring) filter (where expiring > 0 and charged is not null) as expiring,
           sum(charged) filter (where expiring > 0) as charged
    from ({scores}) scores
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
