-- name: is_installed
select count(*) from pg_extension where extname = 'citus';

-- name: own_tables
select 'book.' || tablename from pg_tables
where schemaname = 'book' and tablename ~ '^(exposures|claims|experience)_[0-9]+$';

-- name: placed
select format('%s.%I', relnamespace::regnamespace, relname) from pg_dist_partition join pg_class c on c.oid = logicalrelid;

-- name: unguard
-- Citus distributes no table that has a trigger.
select format('drop trigger guard_prices on %s', tgrelid::regclass) from pg_trigger where tgname = 'guard_prices';

-- name: replicate
select create_reference_table(%s);

-- name: distribute
select create_distributed_table(%s, 'policy_id', colocate_with => %s);

-- name: hand_over
-- Citus lets no transaction change a table under two logins. So there the operators own the
-- row-level tables, and the functions that make them run as their caller.
create or replace function rating.share_rows(name text, writes text) returns void language plpgsql as $$
begin
    if (select relowner from pg_class where oid = name::regclass) <> {operator_name}::regrole then
        execute format('alter table %s owner to %s', name, {operator_name});
    end if;
    if not has_table_privilege({approver_name}::regrole, name, 'select') then
        execute format('grant select on %s to %s', name, {approver_name});
    end if;
end $$;
alter function rating.create_rows security invoker;
alter function rating.drop_rows security invoker;
alter function rating.adopt_stage security invoker;
alter function rating.add_column security invoker;
alter function rating.index_rows security invoker;
alter function rating.analyze_rows security invoker;
alter function rating.forget_rows security invoker;
alter function rating.prepare_edition security invoker;
alter function rating.drop_leftovers security invoker;
grant execute on function rating.kind_of, rating.share_rows, rating.writes_to, rating.quoted,
    rating.edition_table, rating.require_portfolio to {operator};
grant update, delete on rating.leftover to {operator};
grant create on schema book to {operator};

-- name: row_tables
select 'book.' || relname from pg_class
where relnamespace = 'book'::regnamespace and relkind in ('r', 'p')
  and relname ~ '_[0-9]+$|^(score|lookup_row)$';

-- name: restore_rights
grant all on {tables} to {operator};
