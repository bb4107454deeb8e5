-- name: set
insert into rating.schedule as s (portfolio, job, cron, timezone, next_due) values (%s, %s, %s, %s, %s)
on conflict (portfolio, job) do update
set cron = excluded.cron, timezone = excluded.timezone, next_due = excluded.next_due, owed_from = now()
where (s.cron, s.timezone) <> (excluded.cron, excluded.timezone);

-- name: owed
-- While an earlier slot is stuck in the queue, no more are added behind it.
select s.*, greatest(owed_from, (
    select max(slot) from rating.run r where r.portfolio = s.portfolio and r.job = s.job)) as since
from rating.schedule s
where not paused and not exists (
    select from rating.run r
    where r.portfolio = s.portfolio and r.job = s.job and r.finished_at is null
      and r.status = 'queued' and r.slot < %(stale)s);

-- name: claim_slot
insert into rating.run (portfolio, job, trigger, status, actor, slot)
values (%(portfolio)s, %(job)s, 'schedule', 'queued', rating.actor(), %(slot)s)
on conflict (portfolio, job, slot) do nothing;

-- name: note_next
-- A row that `apply` holds is left for the next tick.
update rating.schedule set next_due = %(due)s
where (portfolio, job) in (
    select portfolio, job from rating.schedule where portfolio = %(portfolio)s and job = %(job)s
    for update skip locked);

-- name: idle_with_work
select portfolio from rating.run where finished_at is null
group by portfolio having bool_and(status = 'queued') order by min(run_id);

-- name: next_queued
select portfolio, job, parameters, trigger, run_id as queued from rating.run
where portfolio = %s and finished_at is null and status = 'queued' order by run_id limit 1;

-- name: claim_notice
with claimed as (
    insert into rating.notice (run_id)
    select run_id from rating.run r
    where finished_at > now() - interval '1 day'
      and ((status = 'failed' and parent_id is null and trigger <> 'manual')
           or (status = 'failed' and parent_id is null and job in ('nightly', 'annual'))
           or exists (select from rating.alert a where a.run_id = r.run_id))
      and not exists (select from rating.notice n where n.run_id = r.run_id)
    order by run_id limit 1
    on conflict do nothing
    returning run_id
)
select case status when 'failed' then 'failure' else 'alert' end as event, run_id, portfolio, job,
       split_part(error, E'\nTraceback', 1) as error,
       array(select message from rating.alert a where a.run_id = r.run_id order by position) as alerts
from claimed join rating.run r using (run_id);

-- name: now
select clock_timestamp();

-- name: remove_others
delete from rating.schedule where portfolio = %s and job <> all(%s);

-- name: enqueue
select rating.enqueue(%s, %s, %s);

-- name: cancel
select rating.cancel(%s);

-- name: pause
select rating.pause(%s, %s, %s);
