-- name: end_inclusive
select end_inclusive from rating.standing_load
where portfolio = %s and end_inclusive is not null
order by load_id desc limit 1;

-- name: same_content
select * from rating.standing_load l
where portfolio = %(portfolio)s and kind = %(kind)s and digest = %(digest)s and mapping = %(mapping)s
  and not (%(latest_only)s and exists (
      select from rating.load later
      where later.portfolio = l.portfolio and later.kind = l.kind and later.load_id > l.load_id
        and later.stored + later.superseded > 0))
order by load_id desc limit 1;

-- name: exposures_totals
-- Control totals. A column named in words counts an oddity that is loaded, and reported.
select count(*) as rows, sum(exposure) as exposure, sum(premium) as premium,
       sum(claim_count) as claim_count, sum(claim_amount) as claim_amount,
       count(*) filter (where exposure = 0) as "zero exposure",
       count(*) filter (where exposure < 0) as "a negative exposure",
       count(*) filter (where exposure > coalesce(policy_count, 1) + 1e-9) as "an exposure above 1",
       count(*) filter (where premium < 0) as "a negative premium",
       case when count(premium) > 0 then count(*) - count(premium) end as "no premium",
       count(*) filter (where claim_amount < 0) as "a negative claim amount (a recovery)",
       count(*) filter (where claim_amount <> 0 and claim_count = 0) as "an amount but no claim"
from {stage};

-- name: claims_totals
select count(*) as rows, count(*) as claim_count, sum(amount) as claim_amount,
       count(*) filter (where amount = 0) as "an amount of zero",
       count(*) filter (where amount < 0) as "a negative amount (a recovery)"
from {stage};

-- name: repeats
select * from (
    select policy_id, line, row_number() over same_key - 1 as part,
           first_value(line) over same_key as first_line, jsonb_strip_nulls(to_jsonb(s)) as cells
    from {stage} s
    window same_key as (partition by {key} order by line)
) numbered
where part > 0;

-- name: number_parts
update {stage} s set part = r.part from ({repeats}) r
where r.policy_id = s.policy_id and r.line = s.line;

-- name: drop_repeats
delete from {stage} s using ({repeats}) r where r.policy_id = s.policy_id and r.line = s.line;

-- name: last_parts
select policy_id, coverage, year, max(part) as part from {stage} group by policy_id, coverage, year;

-- name: builds_on
select distinct t.source_load from {table} t join {stage} s on {same} where t.to_load is null;

-- name: supersede
with superseded as (
    update {table} t set to_load = {load} {using}
    where t.to_load is null and {condition}
    returning t.policy_id
), noted as (
    insert into book.change select {portfolio}, {load}, policy_id from superseded
)
select count(*) from superseded;

-- name: add
with added as (
    insert into {table} select * from {stage} s where {condition}
    returning policy_id
), noted as (
    insert into book.change select {portfolio}, {load}, policy_id from added
)
select count(*) from added;

-- name: add_levels
insert into rating.level select %s, %s, unnest(%s::text[]) on conflict do nothing;
