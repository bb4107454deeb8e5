-- name: end_inclusive
select end_inclusive from rating.standing_load
where portfolio = %s and end_inclusive is not null
order by load_id desc limit 1;

-- name: standing
select * from rating.standing_load where portfolio = %s order by load_id desc;

-- name: same_content
select *, (
    select max(load_id) from rating.standing_load later
    where later.portfolio = l.portfolio and later.kind = l.kind and later.load_id > l.load_id
      and later.superseded > 0) as later
from rating.standing_load l
where portfolio = %s and kind = %s and digest = %s and mapping = %s
order by load_id desc limit 1;

-- name: has_parts
select true from rating.load where portfolio = %s and has_parts limit 1;

-- name: read_otherwise
select load_id from rating.load where load_id = any(%s) and not columns @> %s;

-- name: incomplete
select policy_id, line, jsonb_strip_nulls(to_jsonb(s)) as cells from {stage} s
where {ids} and exists (
    select from {table} t
    where t.policy_id = s.policy_id and t.coverage = s.coverage and t.year = s.year
      and t.part > 0 and t.to_load is null);

-- name: as_staged
-- A lookup may fill a factor's column.
select case when atthasdef or starts_with(attname, 'f_') or attname = any(%s) then quote_ident(attname)
            else 'null::' || atttypid::regtype || ' as ' || quote_ident(attname) end
from pg_attribute where attrelid = %s::regclass and attnum > 0 and not attisdropped;

-- name: exposures_totals
-- Control totals. A column named "code: words" counts rows that are loaded, and told as a finding.
select count(*) as rows, sum({checksum}) as checksum, sum(exposure) as exposure, sum(premium) as premium,
       sum(claim_count) as claim_count, sum(claim_amount) as claim_amount,
       count(*) filter (where exposure = 0) as "ordinary_rows: zero exposure",
       count(*) filter (where exposure < 0) as "unusual_rows: a negative exposure",
       count(*) filter (where exposure > coalesce(policy_count, 1) + 1e-9
                        and (start_date is null or end_date - start_date <= 366)) as "unusual_rows: an exposure above 1",
       count(start_date) - count(end_date) as "ordinary_rows: no end date, so they are still in force",
       count(*) filter (where premium < 0) as "ordinary_rows: a negative premium",
       case when count(premium) > 0 then count(*) - count(premium) end as "unusual_rows: no premium",
       count(*) filter (where claim_amount < 0) as "ordinary_rows: a negative claim amount (a recovery)",
       count(*) filter (where claim_amount <> 0 and claim_count = 0) as "unusual_rows: an amount but no claim"
from {stage} t;

-- name: claims_totals
select count(*) as rows, sum({checksum}) as checksum, count(*) as claim_count, sum(amount) as claim_amount,
       count(*) filter (where amount = 0) as "ordinary_rows: an amount of zero",
       count(*) filter (where amount < 0) as "ordinary_rows: a negative amount (a recovery)"
from {stage} t;

-- name: repeats
select * from (
    select policy_id, coverage, line, row_number() over same_key - 1 as part,
           first_value(line) over same_key as first_line, jsonb_strip_nulls(to_jsonb(s)) as cells
    from {stage} s
    window same_key as (partition by {key} order by line)
) numbered
where part > 0;

-- name: number_parts
update {stage} s set part = r.part from ({repeats}) r
where r.policy_id = s.policy_id and r.coverage = s.coverage and r.line = s.line;

-- name: drop_staged
delete from {stage} s using ({rows}) r where r.policy_id = s.policy_id and r.line = s.line;

-- name: last_parts
select {group}, max(part) as part from {stage} group by {group};

-- name: sources
select distinct t.source_load from {table} t {using} where t.to_load is null and {condition};

-- name: note_all
with noted as (
    insert into book.change select {portfolio}, {load}, policy_id from {table} returning 1
)
select count(*) from noted;

-- name: supersede
with superseded as (
    update {table} t set to_load = {load} {using}
    where t.to_load is null and {condition}
    returning t.policy_id, {checksum} as checksum
), noted as (
    insert into book.change select {portfolio}, {load}, policy_id from superseded
)
select count(*), sum(checksum) from superseded;

-- name: add
with added as (
    insert into {table} as t select * from {stage} s where {condition}
    returning policy_id, {checksum} as checksum
), noted as (
    insert into book.change select {portfolio}, {load}, policy_id from added
)
select count(*), sum(checksum) from added;

-- name: add_levels
insert into rating.level select %s, %s, unnest(%s::text[]), %s on conflict do nothing;

-- name: levels
select stored_as, array_agg(level) from rating.level where portfolio = %s group by stored_as;

-- name: forget_levels
delete from rating.level where load_id = %s and stored_as = %s and level <> all(%s);

-- name: next_id
select nextval('rating.load_load_id_seq');

-- name: columns_with_levels
select distinct stored_as from rating.level where load_id = %s;

-- name: last
select max(load_id) from rating.load where portfolio = %s;

-- name: levels_in_use
select distinct {column} from {table} where to_load is null and {column} is not null;

-- name: triangle_cells
-- A load replaces the coverages that it names or, if it names none, all of them.
with standing as (
    select c.* from rating.loaded_cell c join rating.standing_load using (load_id)
    where portfolio = %s
)
select coverage, year, age, claim_count, claim_amount::float8, premium::float8
from standing s
where load_id = (
        select max(load_id) from (select distinct load_id, coverage from standing) later
        where later.coverage is null or later.coverage = s.coverage)
  and coalesce(claim_count, claim_amount) is not null;

-- name: has_odd_ids
select has_odd_ids from rating.portfolio where portfolio = %s;

-- name: odd_ids
select distinct {column} from {table}
where {column} ~ '^[0-9]+[.,]0+$|^[0-9](\.[0-9]+)?[eE]\+?[0-9]+$|[\uFF01-\uFF5E\u3000]';

-- name: some_new_ids
select policy_id from {stage} s
where line <= 200 and not exists (select from {table} t where t.policy_id = s.policy_id);

-- name: an_id
select min(policy_id) from {table} t where to_load is null and {among};

-- name: droppers
select distinct t.to_load from {table} t
where t.to_load is not null and exists (select from {stage} s where {condition})
  and not exists (select from {table} s where {key} and s.from_load >= t.to_load);
