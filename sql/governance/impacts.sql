-- name: policies
-- A policy with any row that a version cannot price has no total under it.
-- The id of a grouped row stands for several.
select policy_id, max(policy_count) as policies, case when count(old) = count(*) then sum(old) end as old,
       case when count(new) = count(*) then sum(new) end as new
from ({rows}) rows
group by policy_id;

-- name: by_change
-- Policies whose changes agree to five digits are one group, so their number has a bound.
select round(1e5 * ln(new / old)) as step, sum(policies)::float8 as policies,
       sum(old) as old, sum(new) as new,
       coalesce(sum(policies) filter (where old is not null and new is null), 0)::float8 as lost
from ({policies}) policies
group by 1;

-- name: each_policy
select policy_id, old, new, new / old - 1 as change, {capped} as capped
from ({policies}) policies
order by policy_id;

-- name: largest
select policy_id, old, new from ({policies}) policies
where abs(ln(new / old)) > 1e-9
order by round(1e9 * abs(ln(new / old))) desc, policy_id limit {most};

-- name: most_moved_row
select coverage, risk_id, part, new / old as ratio from ({rows}) rows
order by abs(new - old) desc limit 1;

-- name: by_level
select factor, level, sum(exposure) as exposure, sum(old) as old_total, sum(new) as new_total
from (
    select array[{levels}] as levels, sum(exposure) as exposure, sum(old) as old, sum(new) as new
    from ({rows}) rows
    where old is not null and new is not null
    group by {levels}
) cells, unnest({factors}::text[], levels) as each_factor (factor, level)
group by factor, level
order by factor, level;
