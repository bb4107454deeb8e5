-- name: names
select format('%I.%I', nspname, relname) from pg_class c join pg_namespace n on n.oid = relnamespace
where nspname in ('rating', 'book', 'bi') and relkind = 'r' and relname <> 'alembic_version'
order by 1;

-- name: tables
-- `finish` is what a table needs once its rows are in.
select format('%I.%I', nspname, relname) as name, own.columns, own.definitions,
       array(select pg_get_indexdef(indexrelid) from pg_index where indrelid = c.oid)
       || array(select format('alter table %s attach partition %I.%I %s',
                              inhparent::regclass, nspname, relname, pg_get_expr(relpartbound, c.oid))
                from pg_inherits where inhrelid = c.oid and relispartition) as finish
from pg_class c join pg_namespace n on n.oid = relnamespace, lateral (
    select array_agg(quote_ident(attname) order by attnum) as columns,
           array_agg(concat_ws(' ', quote_ident(attname), format_type(atttypid, atttypmod),
               case when collname = 'C' then 'collate "C"' end, case when attnotnull then 'not null' end,
               'default ' || nullif(substring(pg_get_expr(adbin, adrelid) from '^(?!nextval).*'), ''))
               order by attnum) as definitions
    from pg_attribute left join pg_attrdef on (adrelid, adnum) = (attrelid, attnum)
    left join pg_collation on pg_collation.oid = attcollation
    where attrelid = c.oid and attnum > 0 and not attisdropped) own
where nspname in ('rating', 'book', 'bi') and relkind = 'r' and relname <> 'alembic_version'
order by 1;

-- name: references
select format('%s.%I', own.relnamespace::regnamespace, own.relname),
       array_agg(format('%s.%I', other.relnamespace::regnamespace, other.relname))
from pg_constraint join pg_class own on own.oid = conrelid join pg_class other on other.oid = confrelid
where conrelid <> confrelid and own.relnamespace = 'rating'::regnamespace
group by 1;

-- name: counters
select format('select setval(%L, max(%I)) from %s having max(%2$I) > 0',
              pg_get_serial_sequence(attrelid::regclass::text, attname), attname, attrelid::regclass)
from pg_attribute join pg_class c on c.oid = attrelid
where relnamespace = 'rating'::regnamespace and relkind = 'r' and attidentity <> '';

-- name: objects
-- What a restore must leave in place: all but the product's own functions and row-level tables.
select format('%I.%I', nspname, relname) from pg_class c join pg_namespace n on n.oid = relnamespace
where relkind in ('r', 'p', 'v', 'm', 'f') and nspname !~ '^pg_'
  and not (nspname = 'book' and relname ~ '_[0-9]+$')
union all
select format('%I.%I()', nspname, proname) from pg_proc p join pg_namespace n on n.oid = pronamespace
where nspname not in ('pg_catalog', 'rating');
