-- name: store_setting
insert into rating.level_setting
select %(run_id)s, portfolio, %(version)s,
       (select max(load_id) from rating.load l where l.portfolio = p.portfolio), source,
       %(unfinished)s::integer[], %(base_year)s, %(projection)s, %(is_trended)s
from rating.portfolio p where portfolio = %(portfolio)s;

-- name: last_setting
select * from rating.level_setting where portfolio = %(portfolio)s and version = %(version)s
order by run_id desc limit 1;

-- name: exhibit
select * from rating.rate_level where run_id = %s order by coverage, year;
