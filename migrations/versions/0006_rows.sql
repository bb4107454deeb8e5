-- The owner owns the row-level tables. Operators make and drop them through these functions, which
-- take names and never code.

do $$
declare
    planted record;
begin
    for planted in
        select oid::regprocedure as name from pg_proc
        where pronamespace = 'book'::regnamespace and pg_get_userbyid(proowner) <> current_user
    loop
        raise exception 'the function % is a working login''s, and other logins could run it; '
            'move it out of the schema book, and out of its tables, and upgrade again', planted.name;
    end loop;
    for planted in
        select oid::regclass as name from pg_class
        where relnamespace = 'book'::regnamespace and relkind in ('r', 'p')
          and pg_get_userbyid(relowner) = 'rating_operator'
    loop
        execute format('alter table %s owner to current_user', planted.name);
    end loop;
    for planted in
        select kind, name, c.oid::regclass as rows from (
            select 'trigger', tgname, tgrelid from pg_trigger where not tgisinternal and tgparentid = 0
            union all
            select 'rule', rulename, ev_class from pg_rewrite
        ) code (kind, name, rows) join pg_class c on c.oid = code.rows
        where relnamespace = 'book'::regnamespace and relkind in ('r', 'p')
          and pg_get_userbyid(relowner) = current_user
    loop
        execute format('alter table %s disable %s %I', planted.rows, planted.kind, planted.name);
        raise warning 'the % % on % is turned off, since any operator could have written it',
            planted.kind, planted.name, planted.rows using errcode = '01R00';
    end loop;
end
$$;

-- What an experience table has besides the columns of its exposures.
create table book.experience_shape (
    claims bigint,
    amount numeric,
    amounts float8[],
    loss_dates date[],
    prior_claim_count float8,
    prior_claim_free_years float8,
    prior_exposure float8,
    term_start date,
    cover_from date,
    past_days date[],
    past_claims float8[]
);

-- The kind of a portfolio's table, which must be one of `kinds`.
create function rating.kind_of(name text, variadic kinds text[]) returns text language plpgsql as $$
declare
    parts text[] := regexp_match(name, '^book\.([a-z_]+)_([0-9]+)(_[0-9]+)?$');
begin
    if parts[1] = any(kinds) and (parts[1] = 'score') = (parts[3] is not null)
        and exists (select from rating.portfolio where portfolio_id::text = parts[2])
    then
        return parts[1];
    end if;
    raise insufficient_privilege using message = format('%L is not a table for that', name);
end $$;

-- Whoever may read or write book.change is a working role, or an operator.
create function rating.share_rows(name text, writes text) returns void language plpgsql as $$
declare
    holder record;
begin
    for holder in
        select grantee::regrole as role, bool_or(privilege_type = 'INSERT') as is_operator
        from pg_class, aclexplode(relacl)
        where oid = 'book.change'::regclass and grantee not in (0, relowner)
        group by grantee
    loop
        execute format('revoke all on %s from %s', name, holder.role);
        execute format('grant %s on %s to %s',
            concat_ws(', ', 'select', case when holder.is_operator then writes end), name, holder.role);
    end loop;
end $$;

create function rating.writes_to(kind text) returns text language sql immutable
return case
    when kind in ('exposures', 'claims') then 'insert, update (to_load)'
    when kind = 'experience' then 'insert, delete, truncate'
    when kind = 'score' then 'insert, delete'
    else 'insert, update, delete' end;

-- A stage's rows take `load` as their own.
create function rating.create_rows(name text, unlogged boolean, load integer) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    kind text := rating.kind_of(
        name, 'exposures', 'claims', 'experience', 'stage_exposures', 'stage_claims', 'rewritten');
    own text := substring(name from '_[0-9]+$');
    is_passing boolean := kind ~ '^(stage_|rewritten)';
begin
    if is_passing then
        execute format('drop table if exists %s', name);
    end if;
    execute format('create %s table %s (like book.%s)',
        case when unlogged and is_passing then 'unlogged' end, name, case kind
            when 'exposures' then 'exposure_shape including defaults'
            when 'claims' then 'claim_shape including defaults'
            when 'experience' then 'exposures' || own || ', like book.experience_shape'
            when 'stage_claims' then 'claims' || own || ' including defaults'
            else 'exposures' || own || ' including defaults' end);
    if load is not null then
        execute format('alter table %s alter source_load set default %s, alter from_load set default %2$s',
            name, load);
    end if;
    perform rating.share_rows(name, rating.writes_to(kind));
    if exists (select from pg_extension where extname = 'citus') then
        perform create_distributed_table(name, 'policy_id', colocate_with => 'book.score');
    end if;
end $$;

create function rating.drop_rows(name text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform rating.kind_of(name, 'experience', 'stage_exposures', 'stage_claims', 'rewritten');
    execute format('drop table if exists %s', name);
end $$;

-- The stage takes the place of a table that is still empty.
create function rating.adopt_stage(name text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    kind text := rating.kind_of(name, 'exposures', 'claims');
    stage text := replace(name, 'book.', 'book.stage_');
    has_rows boolean;
begin
    execute format('lock table %s', name);
    execute format('select true from %s limit 1', name) into has_rows;
    -- An earlier snapshot would not see rows that have come since.
    if has_rows or current_setting('transaction_isolation') <> 'read committed'
        or (select relpersistence from pg_class where oid = stage::regclass) <> 'p'
    then
        raise insufficient_privilege using message = format('%s cannot be replaced', name);
    end if;
    execute format('drop table %s', name);
    execute format('alter table %s rename to %I', stage, substr(name, 6));
    perform rating.share_rows(name, rating.writes_to(kind));
end $$;

create function rating.add_column(name text, new_column text, storage text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform rating.kind_of(name, 'exposures', 'experience');
    if new_column !~ '^f_' then
        raise insufficient_privilege using message = format('%L is not a factor''s column', new_column);
    end if;
    execute format('alter table %s add column %I %s', name, new_column, case storage
        when 'number' then 'float8' when 'date' then 'date' else 'text collate "C"' end);
end $$;

create function rating.quoted(columns text[]) returns text language sql immutable
return (select string_agg(quote_ident(name), ', ' order by n) from unnest(columns) with ordinality c (name, n));

-- The index replaces any that the table has. With a `load`, it is a stage's unique key.
create function rating.index_rows(name text, columns text[], load integer default null) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    earlier regclass;
begin
    if load is not null then
        perform rating.kind_of(name, 'stage_exposures', 'stage_claims');
        execute format('create unique index key_%s on %s (%s, to_load) nulls not distinct',
            load, name, rating.quoted(columns));
        return;
    end if;
    perform rating.kind_of(name, 'exposures', 'claims', 'experience', 'score');
    for earlier in select indexrelid from pg_index where indrelid = name::regclass loop
        execute format('drop index %s', earlier);
    end loop;
    execute format('create index on %s (%s)', name, rating.quoted(columns));
end $$;

create function rating.analyze_rows(rows regclass, columns text[] default '{}') returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    if (select relnamespace from pg_class where oid = rows) <> 'book'::regnamespace then
        raise insufficient_privilege using message = format('%s is not of the book', rows);
    end if;
    execute format('analyze %s %s', rows, '(' || rating.quoted(columns) || ')');
end $$;

-- What each load added to a table and ended in it, as a count and a sum of the rows' checksums.
-- Entries add up: rows that are erased or purged get negative ones.
create table rating.tally (
    portfolio text not null references rating.portfolio,
    kind text not null,
    load_id integer not null references rating.load deferrable initially deferred,
    is_end boolean not null,
    rows bigint not null,
    checksum bigint not null
);
create index on rating.tally (portfolio);

-- An expression for the checksum of a row `t`. A null adds nothing, so a new column changes none.
-- These are the hashes that PostgreSQL partitions by, and so keeps from release to release.
create function rating.checksum_of(rows regclass) returns text language sql stable
return (
    select format('hashint8(%s)', string_agg(format('coalesce(%s, 0)', format(case typname
        when 'text' then 'hashtextextended(t.%I, %s)'
        when 'float8' then 'hashfloat8extended(t.%I, %s)'
        when 'numeric' then 'hash_numeric_extended(t.%I, %s) # (t.%1$I < 0)::integer'
        when 'date' then 'hashint4extended(t.%I - make_date(2000, 1, 1), %s)'
        when 'jsonb' then 'jsonb_hash_extended(t.%I, %s)'
        else 'hashint8extended(t.%I, %s)' end, attname, hashtext(attname))), ' # ' order by attnum))
    from pg_attribute join pg_type on pg_type.oid = atttypid
    where attrelid = rows and attnum > 0 and attname <> 'to_load');

-- Enters those of a table's rows that meet a condition, with a sign. `$1` in it is `argument`.
create function rating.tally_rows(
    book rating.portfolio, kind text, sign integer, condition text, argument anyelement
) returns void language plpgsql as $$
declare
    name text := format('book.%s_%s', kind, book.portfolio_id);
    total record;
begin
    for total in execute format(
        'select from_load, to_load, count(*) as rows, sum(%s) as checksum from %s t where %s '
        'group by from_load, to_load', rating.checksum_of(name), name, condition) using argument
    loop
        insert into rating.tally
        select book.portfolio, tally_rows.kind, load_id, is_end, sign * total.rows, sign * total.checksum
        from (values (total.from_load, false), (total.to_load, true)) ends (load_id, is_end)
        join rating.load using (load_id);
    end loop;
end $$;

do $$
declare
    book rating.portfolio;
begin
    for book in select * from rating.portfolio loop
        perform rating.tally_rows(book, kind, 1, '$1', true) from unnest('{exposures,claims}'::text[]) kind;
    end loop;
    execute format(
        'insert into rating.tally select portfolio, ''lookup'', load_id, false, rows, checksum '
        'from (select load_id, count(*) as rows, sum(%s) as checksum from book.lookup_row t group by 1) t '
        'join rating.load using (load_id)', rating.checksum_of('book.lookup_row'));
    set constraints all immediate;
    set constraints all deferred;
end
$$;

-- A load is open until the transaction that records it ends.
create function rating.is_open(load integer) returns boolean language sql stable
return not exists (select from rating.load l where load_id = $1 and loaded_at <> now());

-- A load takes back rows that it wrote itself, and has marked with a `to_load` of 0.
create function rating.forget_rows(name text, load integer) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform rating.kind_of(name, 'exposures', 'claims');
    if not rating.is_open(load) then
        raise insufficient_privilege using message = format('load %s has ended', load);
    end if;
    execute format('delete from %s where from_load = %s and to_load = 0', name, load);
end $$;
