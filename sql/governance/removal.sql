-- name: may_erase
select has_function_privilege('rating.erase'::regproc, 'execute')
   and has_table_privilege('rating.experience', 'insert');

-- name: first_load
select min(from_load) from {table} where {ids};

-- name: texts
select distinct {column} from {table} where {ids} and {column} is not null;

-- name: is_shared
select true from {table} where {column} = {level} and not {ids} limit 1;

-- name: is_rated
select true from rating.relativity where portfolio = %s and %s = any(levels) limit 1;

-- name: forget_level
delete from rating.level where portfolio = %s and stored_as = %s and level = %s;

-- name: rejected
select load_id, line, value, cells from rating.rejected_row join rating.load using (load_id)
where portfolio = %s;

-- name: lookalikes
select distinct policy_id from {table} where lower(ltrim(policy_id, '0')) = lower(ltrim({like}, '0')) and not {ids};

-- name: sources
select distinct details ->> 'source' from rating.audit where portfolio = %s and action = 'apply';

-- name: lookup_loads
select load_id from rating.load where portfolio = %s and lookup = any(%s);

-- name: erase
select rating.erase(%s, %s, %s, %s, %s, %s, %s);

-- name: forget_statistics
select rating.forget_statistics(%s);

-- name: erasures
select logged_at, actor, reason, details -> 'rows' as rows from rating.audit
where portfolio = %s and action = 'erase' and (details -> 'run_id')::integer >= %s order by audit_id;

-- name: attested
select run_id, findings from rating.attestation
where portfolio = %s and version = %s and part = %s and fingerprint = %s order by run_id limit 1;

-- name: versions
select version from rating.version where portfolio = %s order by version;

-- name: remove
select rating.remove(%s, %s);

-- name: purge
select rating.purge(%s, %s::timestamp at time zone rating.zone_of(%s), %s, %s);

-- name: purge_everything
select rating.purge_everything(%s, %s);

-- name: is_gone
select purged = 'gone' from rating.load where portfolio = %s and load_id <= %s order by load_id desc limit 1;
