-- name: tables
select oid::regclass::text from pg_class
where relnamespace in ('rating'::regnamespace, 'book'::regnamespace) and relkind = 'r';

-- name: portfolio_count
select count(*) from rating.portfolio;

-- name: has_any
select true from pg_namespace where nspname = any(%s);

-- name: role_exists
select from pg_roles where rolname = %s;

-- name: database_exists
select from pg_database where datname = %s;

-- name: revision
select bi.schema_revision();

-- name: lock
select pg_advisory_lock(hashtext('rating.upgrade'));

-- name: insert
insert into {table} select * from jsonb_populate_recordset(null::{table}, %s);

-- name: column_types
select attname::text, typname::text from pg_attribute join pg_type t on t.oid = atttypid
where attrelid = %s::regclass and attnum > 0;

-- name: limited_view
-- Without the barrier, an error in a reader's own condition could quote a row that is hidden.
create or replace view bi.{view} with (security_barrier) as
select * from ({body}
) v where coalesce(portfolio = any((select portfolios from rating.own_limit)::text[]), true);

-- name: has_revision
select to_regprocedure('bi.schema_revision()') is not null;

-- name: become_owner
select set_config('role', pg_get_userbyid(nspowner), true) from pg_namespace where nspname = 'rating';

-- name: views
select viewname from pg_views where schemaname = 'bi';

-- name: lock_everything
-- Views come first, as they do for a reader. LOCK on a view would reach the catalogues under it.
do $$
declare
    own record;
begin
    for own in
        select c.oid::regclass as name, relkind from pg_class c join pg_namespace n on n.oid = relnamespace
        where nspname in ('bi', 'rating', 'book') and relkind in ('r', 'p', 'v') and not relispartition
          and pg_has_role(relowner, 'usage')
        order by relkind desc, c.oid desc
    loop
        execute format(case own.relkind
            when 'v' then 'alter view %s reset (check_option)' else 'lock table %s' end, own.name);
    end loop;
end
$$;

-- name: holders
select distinct format('%s (process %s)', usename, pid)
from pg_locks l join pg_stat_activity using (pid)
join pg_class c on c.oid = l.relation join pg_namespace n on n.oid = relnamespace
where nspname in ('bi', 'rating', 'book') and datname = current_database() and pid <> pg_backend_pid();
