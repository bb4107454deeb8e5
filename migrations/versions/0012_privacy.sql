-- Limits that outlast a role's renaming, and statistics that forget what was erased.

-- A role's number means nothing in a restored table, which `made_in` tells by its own number.
alter table rating.reader_limit add column role_id oid, add column made_in oid;

-- A limit holds for the role that it was set on, whatever that is now called, and for its name.
create view rating.limited_role as
select distinct on (id) id, portfolios
from rating.reader_limit l, lateral (values
    (1, case when made_in = l.tableoid then role_id end), (2, to_regrole(quote_ident(role))::oid)) known (rank, id)
where id is not null
order by id, rank;

create or replace view rating.own_limit as
with own as (
    select reader, portfolios
    from (values (session_user::text), (current_setting('role'))) names (name),
         to_regrole(quote_ident(name)) reader, rating.limited_role
    where pg_has_role(reader::oid, id, 'member')
      and not has_table_privilege(reader::oid, 'rating.portfolio'::regclass, 'select')
)
select array(
    select portfolio from own, unnest(portfolios) portfolio group by portfolio
    having count(distinct reader) = (select count(distinct reader) from own)) as portfolios
where exists (select from own);

-- Brings the names up to date, since they are all that a backup can carry, and then the numbers.
create function rating.follow_roles() returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    insert into rating.reader_limit (role, portfolios)
    select rolname, portfolios from rating.limited_role join pg_roles on oid = id
    on conflict (role) do update set portfolios = excluded.portfolios;
    update rating.reader_limit set role_id = to_regrole(quote_ident(role)), made_in = tableoid;
end $$;

-- ANALYZE keeps samples of a table's values, and leaves those of an empty table as they were. So
-- an empty one is given a blank row for the moment.
create function rating.forget_statistics(run integer) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    own text := (rating.own_run(run)).portfolio;
    own_id integer := (select portfolio_id from rating.portfolio where portfolio = own);
    sampled record;
    has_rows boolean;
    blank tid;
begin
    if own_id is null then
        -- The portfolio has been purged, and blank rows need something to belong to.
        insert into rating.portfolio (portfolio, source, folder, timezone) values (own, '', '', 'UTC');
        create table book.score_blank partition of book.score default;
    end if;
    insert into rating.load (
        load_id, portfolio, run_id, kind, origin, columns, rows_read, stored, unchanged, rejected, superseded)
    values (-run, own, run, 'claims', '', '{}', 0, 0, 0, 0, 0);
    insert into rating.impact (run_id, portfolio, version, baseline, year, measure, policies, unpriced, old_total, new_total)
    values (run, own, 0, 0, 0, '', 0, 0, 0, 0);
    for sampled in
        select c.oid::regclass as name, relname, relkind from pg_class c
        where exists (select from pg_stats where (schemaname, tablename) = (relnamespace::regnamespace::name, relname))
          and (relnamespace = 'book'::regnamespace and relname ~ format('^[a-z_]+(_%s(_[0-9]+)?)?$', own_id)
               or relnamespace = 'rating'::regnamespace and relname in (
                   'impact_move', 'level', 'load', 'rejected_row', 'run', 'stored_cells', 'warning'))
        order by relkind desc, c.oid
    loop
        execute format('select true from %s limit 1', sampled.name) into has_rows;
        blank := null;
        if has_rows is null then
            execute format(
                'insert into %1$s overriding system value select * from jsonb_populate_record(null::%1$s, $1) '
                'returning ctid', sampled.name)
            into blank using (
                select jsonb_object_agg(attname, case
                    when attname = 'portfolio' then own
                    when attname = 'run_id' then run::text
                    when attname = 'load_id' then (-run)::text
                    when attname = 'edition' then coalesce(
                        substring(sampled.relname from '^score_[0-9]+_([0-9]+)$'), rating.next_edition(own)::text)
                    when typcategory = 'D' then 'epoch' when typcategory = 'A' then '{}' else '0' end)
                from pg_attribute join pg_type t on t.oid = atttypid
                where attrelid = sampled.name and attnum > 0 and attnotnull);
        end if;
        execute format('analyze %s', sampled.name);
        if blank is not null then
            execute format('delete from %s where ctid = $1', sampled.name) using blank;
        end if;
    end loop;
    delete from rating.impact where run_id = run;
    delete from rating.load where load_id = -run;
    if own_id is null then
        drop table book.score_blank;
        delete from rating.portfolio where portfolio = own;
    end if;
end $$;
