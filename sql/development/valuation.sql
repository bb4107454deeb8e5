-- What the loaded rows say of time.

-- name: spans
-- Days are Python's ordinals.
select start_date - date '0001-01-01' + 1 as start, end_date - date '0001-01-01' + 1 as finish,
       sum(exposure) as exposure, sum(coalesce(policy_count, 1)) as policies
from {rows} e
group by start_date, end_date;

-- name: yearly
select year, sum(exposure) as exposure, sum(rows) as policies
from rating.experience where portfolio = %s and rows > 0
group by year;

-- name: last_days
select day, entries, sum(entries) over () from (
    select greatest({days}) as day, count(*) as entries from {claims} c group by 1
) daily
where day is not null
order by day desc limit {most};

-- name: later_claims
select count(*) from {exposures} e
where start_date >= {cut} and (claim_count > 0 or claim_amount <> 0);

-- name: loads
select kind, valued_on, stored + superseded > 0 as changed,
       (loaded_at at time zone rating.zone_of(portfolio))::date as loaded_on
from rating.standing_load
where portfolio = %s
order by load_id desc;

-- name: store
insert into rating.valuation (portfolio, load_id, valuation) values (%s, %s, %s);

-- name: latest
select valuation from rating.valuation
where portfolio = %s and coalesce(load_id <= %s, true)
order by valuation_id desc limit 1;

-- name: snapshots
-- The book as it was last known for each date, unless a load in it has been reverted since.
select distinct on (valuation ->> 'read_on') load_id, valuation
from rating.valuation v
where portfolio = %s and load_id is not null
  and not exists (select from rating.load l where l.load_id = v.load_id and purged = 'gone')
  and not exists (
    select from rating.load r
    where r.portfolio = v.portfolio and r.reverts <= v.load_id and v.load_id < r.load_id)
order by valuation ->> 'read_on', valuation_id desc;

-- name: approved
select version, source, valuation from rating.version
where portfolio = %s and valuation is not null and approved_at is not null and status <> 'rejected'
order by version;

-- name: numbered
select valuation from rating.valuation where valuation_id = %s;
