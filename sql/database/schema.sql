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
