-- name: of_rows
-- Rounded, so that the order of a sum cannot move a place.
select {level}, round(avg({east})::numeric, 6)::float8, round(avg({north})::numeric, 6)::float8
from {exposures} e
where {level} is not null and {east} is not null and {north} is not null
group by {level};

-- name: lookups
-- The last load of each lookup, among those that stood after a load.
select distinct on (lookup) lookup, load_id, columns from rating.load l
where portfolio = %(portfolio)s and kind = 'lookup' and reverts is null and load_id <= %(load)s
  and not exists (select from rating.load r where r.reverts = l.load_id and r.load_id <= %(load)s)
order by lookup, load_id desc;

-- name: of_lookup
select level, round(avg(east)::numeric, 6)::float8, round(avg(north)::numeric, 6)::float8
from (
    select cells ->> %(level)s as level, (cells ->> %(east)s)::float8 as east,
           (cells ->> %(north)s)::float8 as north
    from book.lookup_row where load_id = %(load)s
) places
where level is not null and east is not null and north is not null
group by level;
