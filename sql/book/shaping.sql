-- Keeping exposure rows in step with the lookups, and with the coverages that claims name.
-- A row that this same load wrote is changed in place, since a load ends only one row a key.

-- name: lookups
select lookup, load_id, columns from rating.lookup_in_force where portfolio = %s order by lookup;

-- name: exposures_read
select distinct unnest(columns) from rating.standing_load where portfolio = %s and kind = 'exposures';

-- name: fill
update {table} t set {assignments} from {rows} l
where l.load_id = {lookup} and l.key = {key};

-- name: strangers
select count(*), min({shown}) from {table} t
where {current} and not exists (
    select from book.lookup_row l where l.load_id = {lookup} and l.key = {key});

-- name: applicants_keys
select distinct {key} from applicant t;

-- name: asked_for
create temporary table asked_for as
select * from book.lookup_row where load_id = {lookup} and key = any({keys}::text[]);

-- name: refer_strangers
update applicant t set problem = {problem}
where problem is null and not exists (select from asked_for l where l.key = {key});

-- name: restated
insert into {stage}
select {columns} from {table} t
left join book.lookup_row l on l.load_id = {lookup} and l.key = {key}
where t.to_load is null and ({old}) is distinct from ({new});

-- name: copied
-- A row for each coverage that a row lacks.
insert into {stage}
select {columns}
from (select distinct on (policy_id, risk_id, year, part) * from {table} where to_load is null) t,
     unnest({coverages}::text[]) wanted (name)
where not exists (
    select from {table} o
    where o.to_load is null and o.coverage = wanted.name
      and o.policy_id = t.policy_id and o.risk_id = t.risk_id and o.year = t.year and o.part = t.part);

-- name: forget_own
with marked as (
    update {table} t set to_load = 0 {using}
    where t.to_load is null and t.from_load = {load} and {condition}
    returning {checksum} as checksum
)
select count(*), sum(checksum) from marked;

-- name: is_named
select true from {claims} where coverage = %s and source_load = any(%s) limit 1;
