-- name: store_setting
insert into rating.level_setting
select %(run_id)s, portfolio, %(version)s,
       (select max(load_id) from rating.load l where l.portfolio = p.portfolio), source,
       %(unfinished)s::integer[], %(base_year)s, %(projection)s, %(is_trended)s, %(valuation)s
from rating.portfolio p where portfolio = %(portfolio)s;

-- name: last_setting
select * from rating.level_setting where portfolio = %(portfolio)s and version = %(version)s
order by run_id desc limit 1;

-- name: exhibit
select * from rating.rate_level where run_id = %s order by coverage, year;

-- name: frequency_slopes
-- As measured when the version was last trended, with the middle of its level's years.
select coverage, t.slope, sum(l.time * l.weight) as middle
from rating.trend t join rating.rate_level l using (run_id, coverage)
where t.measure = 'frequency' and run_id = (
    select max(run_id) from rating.trend join rating.level_setting s using (run_id)
    where s.portfolio = %(portfolio)s and s.version = %(version)s)
group by coverage, t.slope;
