-- Editions of scores change only through these functions.

-- What `verify` needs to score it again: a hash of the rates, and the book's valuation. Citus
-- takes one column at a time in a script.
alter table rating.edition add column rates text;
alter table rating.edition add column valuation_id integer;

update rating.edition set is_current = false
where is_current and (portfolio, version) in (
    select portfolio, version from rating.version where status = 'rejected');

-- The tables of editions that are no longer kept, until no snapshot can want them.
create table rating.leftover (name text primary key);

create function rating.edition_table(portfolio text, edition integer) returns text language sql stable
return (select format('book.score_%s_%s', portfolio_id, edition) from rating.portfolio p
        where p.portfolio = edition_table.portfolio);

create function rating.next_edition(portfolio text) returns integer language plpgsql stable as $$
begin
    return (select coalesce(max(edition), 0) + 1 from rating.edition e where e.portfolio = $1);
end $$;

create function rating.prepare_edition(portfolio text, edition integer) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    name text := rating.edition_table(portfolio, edition);
begin
    perform rating.require_portfolio(portfolio);
    if edition not between rating.next_edition(portfolio) and rating.next_edition(portfolio) + 1 then
        raise insufficient_privilege using message = format('edition %s is not the next', edition);
    end if;
    if to_regclass(name) is null then
        execute format('create table %s (like book.score)', name);
        perform rating.share_rows(name, rating.writes_to('score'));
        execute format('alter table book.score attach partition %s for values from (%L, %s) to (%2$L, %4$s)',
            name, portfolio, edition, edition + 1);
    end if;
end $$;

-- The published scores become history, which nobody writes to.
create function rating.withdraw(portfolio text) returns void language plpgsql as $$
declare
    withdrawn integer;
begin
    update rating.edition e set is_current = false where e.portfolio = $1 and is_current
    returning edition into withdrawn;
    if found then
        perform rating.share_rows(rating.edition_table(portfolio, withdrawn), null);
    end if;
end $$;

-- Publishes the next edition, or notes that the published one has been mended.
create function rating.publish(
    run integer, edition integer, version integer, year integer, load_id integer, rows bigint,
    known_on date
) returns void language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
#variable_conflict use_variable
declare
    portfolio text := (rating.own_run(run)).portfolio;
    chosen rating.version := rating.locked_version(portfolio, version);
    rates text := rating.seal_of(portfolio, version);
    valued integer := (select max(valuation_id) from rating.valuation v where v.portfolio = portfolio);
begin
    if chosen.status = 'rejected' then
        raise exception 'version % of % is rejected, and its scores cannot be published', version, portfolio;
    end if;
    if load_id <> (select max(l.load_id) from rating.load l where l.portfolio = portfolio) then
        raise exception 'scores are published as of the last load, and not of load %', load_id;
    end if;
    if edition = rating.next_edition(portfolio) then
        perform rating.withdraw(portfolio);
        insert into rating.edition (
            portfolio, edition, is_current, version, seal, year, load_id, run_id, rows, known_on, rates,
            valuation_id)
        values (
            portfolio, edition, true, version, chosen.seal, year, load_id, run, rows, known_on, rates,
            valued);
        return;
    end if;
    update rating.edition e
    set load_id = load_id, run_id = run, rows = rows, valuation_id = valued, scored_at = now()
    where e.portfolio = portfolio and e.edition = edition and e.is_current
      and e.version = version and e.year = year;
    if not found then
        raise exception 'edition % of % is neither the next nor the published one', edition, portfolio;
    end if;
end $$;

-- A reader who is in the way, or whose snapshot is old, leaves a table for a later call.
create function rating.drop_leftovers() returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp set lock_timeout = '200ms' as $$
declare
    ripe text;
begin
    for ripe in
        select name from rating.leftover l
        where age(l.xmin) > 0 and not exists (
            select from pg_stat_activity
            where datname = current_database() and pid <> pg_backend_pid() and usesysid is not null
              and age(backend_xmin) >= age(l.xmin))
        for update skip locked
    loop
        begin
            execute format('drop table if exists %s', ripe);
            delete from rating.leftover where name = ripe;
        exception when lock_not_available or deadlock_detected then
            return;
        end;
    end loop;
end $$;

create function rating.expire_editions(portfolio text, keep integer) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    expired integer;
begin
    for expired in
        select edition from rating.edition e where e.portfolio = $1 and is_kept
        order by edition desc offset greatest(keep, 1)
    loop
        update rating.edition e set is_kept = false where e.portfolio = $1 and edition = expired;
        insert into rating.leftover values (rating.edition_table(portfolio, expired));
    end loop;
end $$;
