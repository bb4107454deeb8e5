-- name: set
select rating.set_schedule(%s, %s);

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
select rating.claim_slot(%(portfolio)s, %(job)s, %(slot)s, %(missed)s);

-- name: requeue
select portfolio, job, retry_of from rating.requeue_cut(%s);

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
    insert into rating.notice (run_id, event)
    select run_id, event from rating.unposted
    where finished_at > now() - interval '1 day' and run_id <> all(%s)
    order by run_id, event limit 1
    on conflict do nothing
    returning run_id, event
)
select event, run_id, portfolio, job, missed,
       case event when 'failure' then coalesce(
           split_part(error, E'\nTraceback', 1), 'cancelled by ' || cancel_requested_by) end as error,
       array(select message from rating.alert a where a.run_id = r.run_id and event = 'alert'
             order by position) as alerts
from claimed join rating.run r using (run_id);

-- name: sign_off
delete from rating.scheduler
where (host, process) = (%(host)s, %(process)s) or seen_at < now() - interval '1 day';

-- name: sign_on
insert into rating.scheduler (host, process, has_webhook) values (%(host)s, %(process)s, %(has_webhook)s);

-- name: now
select clock_timestamp();

-- name: enqueue
select rating.enqueue(%s, %s, %s);

-- name: cancel
select rating.cancel(%s);

-- name: pause
select rating.pause(%s, %s, %s);
