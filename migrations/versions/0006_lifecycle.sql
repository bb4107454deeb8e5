-- Erasing a person, removing a portfolio, and purging what is old.

alter table rating.load
    -- A purged load cannot be reverted. Unless it is `kept`, the book as it stood after it is gone.
    add column purged text check (purged in ('kept', 'gone'));

create or replace view rating.standing_load as
select * from rating.load l
where reverts is null and not exists (select from rating.load r where r.reverts = l.load_id);

-- How a version's `fit` or `level` retraced, just before rows that it rests on were erased.
create table rating.attestation (
    run_id integer references rating.run,
    portfolio text not null,
    version integer,
    part text,
    fingerprint text not null,
    findings text[] not null,
    primary key (run_id, version, part)
);
create trigger guard_run after insert on rating.attestation referencing new table as added
    execute function rating.guard_results('run');

-- No working role can write to rating.run, so the setting opens it to these functions alone.
drop trigger keep_history on rating.run;
create trigger keep_history before update or delete on rating.run for each row
    when (old.finished_at is not null and current_setting('rating.lifecycle', true) is distinct from 'on')
    execute function rating.refuse_change();

create function rating.begin_lifecycle(run integer) returns rating.portfolio language plpgsql as $$
declare
    name text := (rating.own_run(run)).portfolio;
begin
    perform rating.require_approver(), rating.require_portfolio(name);
    perform set_config('rating.lifecycle', 'on', true);
    return (select p from rating.portfolio p where portfolio = name);
end $$;

-- A refused load's message does not say whose rows it quotes, so every quoted cell goes.
create function rating.masked(message text, secrets text[]) returns text language plpgsql immutable as $$
declare
    secret text;
    quoted constant text := $r$(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")$r$;
begin
    foreach secret in array secrets loop
        message := regexp_replace(message, secret, '[erased]', 'g');
    end loop;
    return regexp_replace(
        message, format('(line [0-9]+, column %s: )%1$s', quoted), '\1[erased]', 'g');
end $$;

-- `ids` are the policy's spellings, and `secrets` patterns for what messages may quote of it.
-- Each of `bad_rows` is a load and a line. Returns the rows that went, by table.
create function rating.erase(
    run integer, ids text[], secrets text[], bad_rows jsonb, lookups integer[], keys text[], reason text
) returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    own rating.portfolio := rating.begin_lifecycle(run);
    kind text;
    name text;
    gone bigint;
    counts jsonb := '{}';
    part record;
begin
    perform rating.require_reason(reason);
    foreach kind in array '{exposures,claims,experience}'::text[] loop
        name := format('book.%s_%s', kind, own.portfolio_id);
        continue when to_regclass(name) is null;
        if kind <> 'experience' then
            perform rating.tally_rows(own, kind, -1, 'policy_id = any($1)', ids);
        end if;
        execute format('delete from %s where policy_id = any($1)', name) using ids;
        get diagnostics gone = row_count;
        counts := counts || jsonb_build_object(kind, gone);
    end loop;
    for part in execute format(
        'with gone as (delete from book.lookup_row t where load_id = any($1) '
        'and string_to_array(key, chr(31)) && $2 returning load_id, %s as checksum) '
        'select load_id, count(*) as rows, sum(checksum) as checksum from gone group by 1',
        rating.checksum_of('book.lookup_row')) using lookups, keys
    loop
        insert into rating.tally values (own.portfolio, 'lookup', part.load_id, false, -part.rows, -part.checksum);
        counts := counts || jsonb_build_object('lookups', coalesce((counts -> 'lookups')::bigint, 0) + part.rows);
    end loop;
    for part in
        select edition, count(*) as rows from book.score
        where portfolio = own.portfolio and policy_id = any(ids) group by edition
    loop
        update rating.edition set rows = rows - part.rows where portfolio = own.portfolio and edition = part.edition;
    end loop;
    delete from book.score where portfolio = own.portfolio and policy_id = any(ids);
    get diagnostics gone = row_count;
    counts := counts - 'experience' || jsonb_build_object('scores', gone);
    delete from book.renewal where portfolio = own.portfolio and policy_id = any(ids);
    delete from book.change where portfolio = own.portfolio and policy_id = any(ids);
    delete from book.unmatched_claim where portfolio = own.portfolio and policy_id = any(ids);
    delete from rating.monitor_sum where portfolio = own.portfolio;
    delete from rating.impact_move m using rating.run r
    where r.run_id = m.run_id and r.portfolio = own.portfolio and policy_id = any(ids);
    delete from rating.rejected_row r using rating.load l
    where l.load_id = r.load_id and l.portfolio = own.portfolio
      and bad_rows @> jsonb_build_array(jsonb_build_object('load_id', r.load_id, 'line', r.line));
    get diagnostics gone = row_count;
    counts := counts || jsonb_build_object('rejected rows', gone);

    update rating.run
    set error = rating.masked(error, secrets), summary = rating.masked(summary, secrets),
        parameters = (
            select coalesce(jsonb_object_agg(key, case
                when masked = value #>> '{}' or masked is null then value else to_jsonb(masked) end), '{}')
            from jsonb_each(parameters), rating.masked(value #>> '{}', secrets) masked)
    where portfolio = own.portfolio and finished_at is not null
      and concat_ws(' ', error, summary, parameters) <> rating.masked(concat_ws(' ', error, summary, parameters), secrets);
    update rating.warning w set message = rating.masked(message, secrets) from rating.run r
    where r.run_id = w.run_id and r.portfolio = own.portfolio and message <> rating.masked(message, secrets);
    update rating.load set origin = rating.masked(origin, secrets)
    where portfolio = own.portfolio and origin <> rating.masked(origin, secrets);

    insert into rating.audit (portfolio, action, actor, reason, details)
    values (own.portfolio, 'erase', rating.actor(), rating.masked(reason, secrets),
            jsonb_build_object('run_id', run, 'rows', counts));
    return counts;
end $$;

create function rating.remove(run integer, reason text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    own rating.portfolio := rating.begin_lifecycle(run);
begin
    update rating.portfolio set removed_at = now(), is_accepted = false where portfolio = own.portfolio;
    delete from rating.schedule where portfolio = own.portfolio;
    update rating.run
    set status = 'cancelled', finished_at = clock_timestamp(), cancel_requested_by = rating.actor()
    where portfolio = own.portfolio and status = 'queued';
    perform rating.withdraw(own.portfolio);
    insert into rating.audit (portfolio, action, actor, reason)
    values (own.portfolio, 'remove', rating.actor(), reason);
end $$;

-- Deletes from each table of `rating` that has the column, after the tables that refer to it.
create function rating.delete_by(key name, among anyarray, spared regclass[]) returns void
language plpgsql as $$
declare
    name regclass;
begin
    for name in
        with recursive above (oid, depth) as (
            select oid, 0 from pg_class where relnamespace = 'rating'::regnamespace and relkind = 'r'
            union all
            select conrelid, depth + 1 from above join pg_constraint on confrelid = above.oid and conrelid <> confrelid
        )
        select oid from above join pg_attribute on attrelid = oid and attname = key
        where oid <> all(spared) group by oid order by max(depth) desc
    loop
        execute format('delete from %s where %I = any($1)', name, key) using among;
    end loop;
end $$;

-- `wanted` are loads to keep readable besides those that versions and scores rest on.
create function rating.purge(run integer, before timestamptz, wanted integer[], reason text) returns jsonb
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    own rating.portfolio := rating.begin_lifecycle(run);
    last_old integer := (
        select max(load_id) from rating.load where portfolio = own.portfolio and loaded_at < before);
    kept integer[] := array(
        select distinct load_id from (
            select own.portfolio, unnest(wanted || coalesce(last_old, 0))
            union select portfolio, load_id from rating.version
            union select portfolio, load_id from rating.level_setting
            union select portfolio, load_id from rating.edition where is_kept
            union select portfolio, load_id from rating.monitor_sum
        ) needed (portfolio, load_id) where portfolio = own.portfolio and load_id is not null order by 1);
    -- Rows that had ended by then, with no kept load between their two ends.
    unwanted text := format(
        'to_load <= %s and width_bucket(from_load - 1, $1) = width_bucket(to_load - 1, $1)', coalesce(last_old, 0));
    old_runs integer[];
    kind text;
    gone bigint;
    counts jsonb := '{}';
begin
    foreach kind in array '{exposures,claims}'::text[] loop
        perform rating.tally_rows(own, kind, -1, unwanted, kept);
        execute format('delete from book.%s_%s where %s', kind, own.portfolio_id, unwanted) using kept;
        get diagnostics gone = row_count;
        counts := counts || jsonb_build_object(kind, gone);
    end loop;
    update rating.load set purged = case when load_id = any(kept) then 'kept' else 'gone' end
    where portfolio = own.portfolio and load_id <= last_old and purged is distinct from 'gone';
    delete from rating.rejected_row r using rating.load l
    where l.load_id = r.load_id and l.portfolio = own.portfolio and l.purged is not null;
    get diagnostics gone = row_count;
    counts := counts || jsonb_build_object('rejected rows', gone);

    with recursive needed as (
        select run_id, parent_id from rating.run r
        where portfolio = own.portfolio and (
            coalesce(finished_at >= before, true) or trigger = 'approval' or job in ('erase', 'remove')
            or slot = (select max(slot) from rating.run s where s.portfolio = r.portfolio and s.job = r.job)
            or (job = 'checks' and version in (
                select version from rating.version where portfolio = own.portfolio and approved_at is not null))
            or run_id in (
                select run_id from rating.version union select run_id from rating.load
                union select run_id from rating.edition union select run_id from rating.level_setting
                union select run_id from rating.latest_run))
        union
        select r.run_id, r.parent_id from rating.run r join needed on r.run_id = needed.parent_id
    )
    select array(select run_id from rating.run where portfolio = own.portfolio except select run_id from needed)
    into old_runs;
    perform rating.delete_by('run_id', old_runs, '{}');
    counts := counts || jsonb_build_object('runs', cardinality(old_runs));

    insert into rating.audit (portfolio, action, actor, reason, details)
    values (own.portfolio, 'purge', rating.actor(), reason, jsonb_build_object('before', before, 'rows', counts));
    return counts;
end $$;

-- All of a removed portfolio goes, but for the audit log and this run. It waits for a lock only
-- briefly, since readers queue behind it, but longer than the second after which autovacuum gives way.
create function rating.purge_everything(run integer, reason text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp set lock_timeout = '3s' as $$
declare
    own rating.portfolio := rating.begin_lifecycle(run);
    loads integer[] := array(select load_id from rating.load where portfolio = own.portfolio);
    runs integer[] := array(select run_id from rating.run where portfolio = own.portfolio and run_id <> $1);
    name text;
begin
    if own.removed_at is null then
        raise exception '% is still in use; `rating remove` it first', own.portfolio;
    end if;
    delete from book.lookup_row where load_id = any(loads);
    delete from book.renewal where portfolio = own.portfolio;
    delete from book.change where portfolio = own.portfolio;
    delete from book.unmatched_claim where portfolio = own.portfolio;
    perform rating.delete_by('load_id', loads, '{rating.load, rating.version, rating.level_setting}');
    perform rating.delete_by('run_id', runs, '{rating.load, rating.version, rating.run}');
    perform rating.delete_by('portfolio', array[own.portfolio], '{rating.audit, rating.run}');
    delete from rating.run where run_id = any(runs);
    for name in
        select 'book.' || relname from pg_class where relnamespace = 'book'::regnamespace and relkind = 'r'
           and relname ~ format('^[a-z_]+_%s(_[0-9]+)?$', own.portfolio_id)
    loop
        execute format('drop table %s', name);
    end loop;
    insert into rating.audit (portfolio, action, actor, reason, details)
    values (own.portfolio, 'purge', rating.actor(), reason, '{"everything": true}');
end $$;
