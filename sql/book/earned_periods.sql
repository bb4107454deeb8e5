-- Dated rows cut into earned periods. `development/exposure_spans.py` does the same to their totals.
-- With long rows, each step is fenced, or the planner would copy it into all of its later uses.

-- name: periods
-- A row's exposure is spread up to `spread_to`, and its periods run up to `stop`. The earned part of
-- a row that has not begun is empty, and stays only if it has claims to account for.
select {kept}, y as year, lo - date '1970-01-01' as part, lo as start_date, {end_date} as end_date,
       e.exposure * share as exposure, e.premium * {premium_share}::numeric as premium,
       case when is_long then greatest(lo, hi - 1) else e.start_date end as rated_on,
       {term_start} as term_start, coalesce(e.term_start, e.start_date) as written_on, {claims}
from ({experience}) e,
lateral (select {spread_to} as spread_to {fence}) spread,
lateral (select is_long, greatest({stop}, e.start_date) as stop from (select {is_long} as is_long) kind
         {fence}) span,
lateral (select is_long or {splits_all} as is_split) cutting,
{years}, lateral (select e.year + later as y) each_year,
lateral (
    select greatest(e.start_date, make_date(y, 1, 1)) as lo0,
           case when is_split then least(stop, make_date(y + 1, 1, 1)) else stop end as hi0
    {fence}
) in_year {halves},
lateral (
    select {lo} as lo, {hi} as hi,
           case when {days} > 0 then ({piece_days})::float8 / {days} else ({begun})::int end as share
    {fence}
) piece {join_claims}
where (later = 0 or is_split and make_date(y, 1, 1) < stop)
  and ({begun} or e.claims > 0 or e.amount <> 0);

-- name: of_whole
-- A premium is for the row as a whole, though an open row's exposure is for a year.
(case when {unending} then share * 365 / greatest({days}, 1) else share end);

-- name: few_years
-- A row that is not long touches at most three. The planner makes more of this than of a series.
(values {later}) years (later);

-- name: many_years
generate_series(0, greatest(date_part('year', stop - 1)::int - e.year, 0)) later;

-- name: halves
-- A period of a long row is cut again where a date comes round in its year.
, lateral (
    select case when is_second then day else {lo} end as {new_lo},
           case when is_second or not is_within then {hi} else day end as {new_hi}
    from (
        select day, coalesce(is_long and day > {lo} and day < {hi}, false) as is_within
        from (select make_date(y, date_part('month', {date})::int, 1) + date_part('day', {date})::int - 1) d (day)
        offset 0
    ) recurring, (values (false), (true)) halves (is_second)
    where is_within or not is_second
    offset 0
) {name};

-- name: open_end
e.start_date + greatest(1, least(round(365 * e.exposure / greatest(e.policy_count, 1)),
                                 greatest({known_cut} - e.start_date, 365)))::int;

-- name: day_number
-- Without 29 February.
(({day} - date '1904-03-01') - ({day} - date '1904-03-01') / 1461);

-- name: anniversary
({start} + make_interval(years => date_part('year', age({day}::timestamp, {start}::timestamp))::int))::date;

-- name: by_dates
-- A row's claims are in order of date. One on the day that the row ends is in its last period.
, lateral (
    select case when e.claims > 0 and lo > e.start_date then width_bucket(lo - 1, e.loss_dates)
                else 0 end as before,
           case when e.claims > 0 and hi < stop then width_bucket(hi - 1, e.loss_dates)
                else e.claims::int end as so_far
) places, lateral (select coalesce(so_far - before, 0)::bigint as n) own;

-- name: claims_by_dates
-- Under incidence, a term has at most one event a policy, whichever period it is in.
n as claims,
case when n = e.claims then e.amount when n = 0 then e.amount * 0
     else rating.total_of(e.amounts[before + 1:so_far]) end as amount,
case when n > 0 then e.amounts[before + 1:so_far] end as amounts,
case when n > 0 then e.loss_dates[before + 1:so_far] end as loss_dates, null::numeric as claim_amount,
least(n, greatest(coalesce(e.policy_count, 1) - case when is_long then 0 else before end, 0)) as events;

-- name: evenly
-- Claims without dates are dealt out whole, in step with the time that has run. The first falls at a
-- point that is fixed for the row, so that each period gets its share on average. Under incidence, the
-- claim of one policy's row that has ended is what ended it.
, lateral (
    select case when is_long and {ends_rows} and e.end_date <= stop and coalesce(e.policy_count, 1) = 1
                then n * (hi = stop)::int
                when is_long and run > 0
                then floor(n * least(hi - e.start_date, run) / run + draw)
                     - floor(n * least(lo - e.start_date, run) / run + draw)
                else n * (lo = e.start_date)::int end::bigint as dealt, n
    from (
        select greatest(e.claims, 1) as n, (least(stop, {known_cut}) - e.start_date)::float8 as run,
               (hashtextextended(e.policy_id, e.part) & 1048575) / 1048576::float8 as draw
    ) dealing
    {fence}
) own;

-- name: claims_evenly
e.claims * dealt / n as claims, e.amount * dealt / n as amount,
case when dealt = n then e.amounts end as amounts,
case when dealt = n then e.loss_dates end as loss_dates, e.claim_amount * dealt / n as claim_amount,
least(e.claims * dealt / n, coalesce(e.policy_count, 1)) as events;
