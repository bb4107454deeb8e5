-- A lookup's load that would change an approved price is a proposal, until an approver accepts it.

alter table rating.load
    drop constraint load_kind_check,
    add constraint load_kind_check check (kind in ('exposures', 'claims', 'triangle', 'lookup', 'proposal'));

create table rating.accepted_lookup (load_id integer primary key references rating.load);

-- A proposal lapses once a later run has loaded its lookup.
create view rating.open_proposal as
select l.*, exists (select from rating.accepted_lookup a where a.load_id = l.load_id) as is_accepted
from rating.standing_load l
where kind = 'proposal' and not exists (
    select from rating.load later
    where (later.portfolio, later.lookup) = (l.portfolio, l.lookup) and later.load_id > l.load_id
      and later.run_id <> l.run_id and later.reverts is null);

create view rating.waiting_lookup as
select portfolio, lookup, load_id from rating.open_proposal where not is_accepted;

-- The tables that prices use. An accepted proposal counts at once, and a run then loads it as a lookup.
create view rating.lookup_in_force as
select distinct on (portfolio, lookup) portfolio, lookup, load_id, columns, kind from (
    select portfolio, lookup, load_id, columns, kind from rating.standing_load where kind = 'lookup'
    union all
    select portfolio, lookup, load_id, columns, kind from rating.open_proposal where is_accepted
) loads
order by portfolio, lookup, kind = 'proposal' desc, load_id desc;

-- The book's columns that set a price under an approved version. A retired one can be made live again.
create function rating.priced_columns(name text) returns text[] language sql stable as $$
    select array(
        select distinct c ->> 'name'
        from rating.version v join rating.quote_form f using (portfolio, version),
             jsonb_array_elements(f.form -> 'columns') c
        where portfolio = name and approved_at is not null and status <> 'rejected')
$$;

-- The priced values that one load of a lookup has, and another changes or lacks.
create function rating.repriced(portfolio text, before integer, after integer)
returns table (key text, name text, was text, becomes text) language sql stable as $$
    select old.key, name, old.cells ->> name, new.cells ->> name
    from book.lookup_row old
    left join book.lookup_row new on new.load_id = after and new.key = old.key
    join unnest(rating.priced_columns(portfolio)) name on old.cells ? name
    where old.load_id = before and old.cells -> name is distinct from new.cells -> name
$$;

-- No load of a lookup changes a priced value. Its revert may, if an approver asks for it alone.
create function rating.guard_lookup() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    before integer := (
        select load_id from rating.lookup_in_force where (portfolio, lookup) = (new.portfolio, new.lookup));
    after integer := new.load_id;
begin
    if new.reverts is not null then
        if new.reverts is distinct from before or rating.is_approver(session_user) and rating.is_approver(rating.login())
            and not (select needs_second_person from rating.portfolio where portfolio = new.portfolio)
        then
            return new;
        end if;
        after := (select max(load_id) from rating.standing_load
                  where (portfolio, lookup, kind) = (new.portfolio, new.lookup, 'lookup') and load_id < before);
    end if;
    if exists (select from rating.repriced(new.portfolio, before, after)) then
        raise exception 'that would change values of the lookup % which approved rates use; load the table '
            'that is wanted, and an approver can then `rating accept` it', new.lookup;
    end if;
    return new;
end $$;

create trigger guard_lookup before insert on rating.load for each row when (new.lookup is not null and (
    new.kind = 'lookup' or new.reverts is not null)) execute function rating.guard_lookup();
