-- Seals that every client agrees on, previews, and published prices that only runs write.

-- `record_send` gives text in the client's encoding, so a client with another stored a wrong seal.
-- A seal that the rates give under any encoding is theirs, and is written again.
do $$
declare
    sealed record;
    encoding name;
    own text := current_setting('client_encoding');
    is_theirs boolean;
begin
    for sealed in
        select portfolio, version, seal, right_seal
        from rating.version, rating.seal_of(portfolio, version) right_seal where seal <> right_seal
    loop
        for encoding in
            select distinct pg_encoding_to_char(contoencoding) from pg_conversion
            where conforencoding = pg_char_to_encoding('UTF8')
        loop
            begin
                perform set_config('client_encoding', encoding, true);
                is_theirs := sealed.seal = rating.seal_of(sealed.portfolio, sealed.version);
                perform set_config('client_encoding', own, true);
            exception when untranslatable_character then
                is_theirs := false;
            end;
            continue when not is_theirs;
            update rating.version set seal = sealed.right_seal
            where (portfolio, version) = (sealed.portfolio, sealed.version);
            insert into rating.audit (portfolio, action, version, actor, details)
            values (sealed.portfolio, 'reseal', sealed.version, rating.actor(),
                    jsonb_build_object('encoding', encoding, 'before', sealed.seal));
            exit;
        end loop;
    end loop;
end
$$;

alter function rating.seal_of set client_encoding = 'UTF8';

-- `db upgrade` writes them again, with the columns that a quote now reads.
delete from rating.quote_form;
drop function if exists rating.read_applicant, rating.priced, rating.rated, rating.outside;

alter table rating.indication_year add column mix float8 not null default 1;

-- An earlier indication did not note its ratio, which its version's fixed amount gives back.
alter table rating.indication add column fixed_ratio float8;
update rating.indication i set fixed_ratio = f.value / nullif(coalesce(average_premium, indicated_rate), 0)
from rating.plan_factor f
where (f.portfolio, f.version, f.coverage, f.name) = (i.portfolio, i.version, i.coverage, 'fixed');

alter table rating.edition add column is_preview boolean not null default false;
alter table book.renewal add column is_preview boolean not null default false;

create view rating.shown_version as
select portfolio, version from rating.version join rating.portfolio using (portfolio)
where status <> 'rejected' and removed_at is null;

-- Only the live version's scores are published. Any other's replace the last preview.
create or replace function rating.publish(
    run integer, edition integer, version integer, year integer, load_id integer, rows bigint,
    known_on date
) returns void language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
#variable_conflict use_variable
declare
    portfolio text := (rating.own_run(run)).portfolio;
    chosen rating.version := rating.locked_version(portfolio, version);
    is_live boolean := chosen.status = 'live';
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
        if is_live then
            perform rating.withdraw(portfolio);
        else
            perform rating.share_rows(rating.edition_table(portfolio, edition), null);
        end if;
        insert into rating.edition (
            portfolio, edition, is_current, is_preview, version, seal, year, load_id, run_id, rows,
            known_on, rates, valuation_id)
        values (
            portfolio, edition, is_live, not is_live, version, chosen.seal, year, load_id, run, rows,
            known_on, rates, valued);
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

create or replace function rating.expire_editions(portfolio text, keep integer) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    expired integer;
begin
    for expired in
        select edition from (
            select edition, is_preview, row_number() over (partition by is_preview order by edition desc) as age
            from rating.edition e where e.portfolio = $1 and is_kept
        ) kept where age > case when is_preview then 1 else greatest(keep, 1) end
    loop
        update rating.edition e set is_kept = false where e.portfolio = $1 and edition = expired;
        insert into rating.leftover values (rating.edition_table(portfolio, expired));
    end loop;
end $$;

-- Outside a run, only the owner can write prices, and the next night then works them all out again.
create function rating.guard_prices() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    name text := format('%I.%I', tg_table_schema, tg_table_name);
    is_published boolean := name = 'book.renewal' or exists (
        select from rating.edition where is_current and rating.edition_table(portfolio, edition) = name);
begin
    if not is_published or (rating.served()).run_id is not null then
        return null;
    elsif not rating.is_owner() then
        raise insufficient_privilege using message = format('%s is written only by a run', name);
    end if;
    update rating.edition set is_edited = true where is_current and rating.edition_table(portfolio, edition) = name;
    update rating.renewing set is_edited = true where name = 'book.renewal' and not is_edited;
    return null;
end $$;

-- What was written by hand before the guard stood is not known, so the first night starts afresh.
alter table rating.edition add column is_edited boolean not null default true;
alter table rating.edition alter is_edited set default false;
alter table rating.renewing add column is_edited boolean not null default true;

-- Citus distributes no table that has a trigger.
create function rating.guard_table(name text) returns void language plpgsql as $$
begin
    if not exists (select from pg_extension where extname = 'citus')
        and not exists (select from pg_trigger where tgrelid = name::regclass and tgname = 'guard_prices')
    then
        execute format('create trigger guard_prices after insert or update or delete on %s '
            'execute function rating.guard_prices()', name);
    end if;
end $$;

select rating.guard_table('book.renewal');

create or replace function rating.share_rows(name text, writes text) returns void language plpgsql as $$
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
    if name like 'book.score%' and writes is not null then
        perform rating.guard_table(name);
    end if;
end $$;
