-- Whether it has ids such as `7.0`, which loads now read as `7`. Those keep their spelling.
alter table rating.portfolio add column has_odd_ids boolean not null default false;

-- A risk is a vehicle, a building or a member within a policy, and is blank where none is named.
do $$
declare
    rows regclass;
    name text;
    has_odd boolean;
begin
    for rows, name in
        select oid, relname from pg_class
        where relnamespace = 'book'::regnamespace
          and relname ~ '^((claim|exposure)_shape|(claims|exposures)_[0-9]+)$'
    loop
        execute format('alter table %s add column risk_id text collate "C" not null default %L', rows, '');
        execute format('analyze %s (risk_id)', rows);
        execute format(
            'select exists (select 1 from %s where policy_id ~ %2$L or %3$s ~ %2$L)', rows,
            '^[0-9]+[.,]0+$|^[0-9](\.[0-9]+)?[eE]\+?[0-9]+$|[\uFF01-\uFF5E\u3000]',
            case when name like 'claim%' then 'claim_id' else 'null' end)
        into has_odd;
        update rating.portfolio set has_odd_ids = true
        where has_odd and portfolio_id::text = split_part(name, '_', 2);
    end loop;
end
$$;

alter table book.score add column risk_id text collate "C";

delete from rating.derivation;
alter table rating.derivation add column matches_by_risk boolean not null;

alter table rating.load
    drop constraint load_kind_check,
    add constraint load_kind_check check (kind in ('exposures', 'claims', 'triangle', 'lookup')),
    add column lookup text;

create or replace view rating.standing_load as
select * from rating.load l
where reverts is null and not exists (select from rating.load r where r.reverts = l.load_id);

-- Each load of a lookup is the whole table. `cells` has its factors' values, by the book's columns.
create table book.lookup_row (
    load_id integer,
    key text collate "C",
    cells jsonb not null,
    primary key (load_id, key)
);
