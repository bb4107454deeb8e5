-- Loads of lookups that wait for an approver.

-- name: repriced
-- The first changed value, with the number of keys that have one.
with changes as materialized (
    select c.* from rating.lookup_in_force l, rating.repriced(l.portfolio, l.load_id, %(load)s) c
    where l.portfolio = %(portfolio)s and l.lookup = %(lookup)s)
select (select count(distinct key) from changes) as keys, key, name, was, becomes
from changes order by key, name limit 1;

-- name: waiting
select lookup, load_id from rating.waiting_lookup where portfolio = %s order by lookup;

-- name: accepted
select lookup, load_id, columns, origin from rating.open_proposal
where portfolio = %s and is_accepted order by lookup;

-- name: priced_columns
select rating.priced_columns(%s);

-- name: merge
-- A proposal's rows, but that each key of the table `kept` stays, with its values of those columns.
insert into book.lookup_row
select %(load)s, key, coalesce(new.cells || coalesce((
           select jsonb_object_agg(name, value) from jsonb_each(old.cells) cells (name, value)
           where name = any(%(columns)s)), '{}'), old.cells)
from (select * from book.lookup_row where load_id = %(proposal)s) new
full join (select * from book.lookup_row where load_id = %(kept)s) old using (key);
