-- name: session_settings
-- Compiling a long scoring expression costs more than it saves, so JIT is off.
select set_config('rating.actor', %(actor)s, false), set_config('jit', 'off', false),
       set_config('datestyle', 'ISO', false), set_config('extra_float_digits', '3', false),
       set_config('standard_conforming_strings', 'on', false),
       set_config('default_transaction_isolation', 'read committed', false),
       set_config('idle_in_transaction_session_timeout', '0', false),
       set_config('idle_session_timeout', '0', false);

-- name: mark_dead
-- A running run's connection holds a lock on its id, which the server frees when it goes.
update rating.run
set status = 'failed', finished_at = clock_timestamp(),
    error = 'its process died, or lost its connection; nothing it did was kept'
where status in ('waiting', 'running') and not exists (
    select from pg_locks
    where locktype = 'advisory' and classid = 7001 and objid = run_id and objsubid = 2
      and database = (select oid from pg_database where datname = current_database()));

-- name: open
insert into rating.run (portfolio, job, parameters, trigger, status, actor, host, parent_id)
values (%(portfolio)s, %(job)s, %(parameters)s, %(trigger)s, 'waiting', rating.actor(), %(host)s,
        %(parent_id)s)
returning run_id;

-- name: claim
update rating.run set status = 'waiting', host = %(host)s
where run_id = %(run_id)s and status = 'queued'
returning run_id;

-- name: hold
select pg_advisory_lock(7001, %s);

-- name: lock_portfolio
select pg_try_advisory_lock(7002, hashtext(%s));

-- name: start
update rating.run set status = 'running', started_at = clock_timestamp() where run_id = %s;

-- name: close
update rating.run
set status = %(status)s, finished_at = clock_timestamp(), version = %(version)s,
    summary = %(summary)s, error = %(error)s
where run_id = %(run_id)s and finished_at is null;

-- name: cancelled_by
select cancel_requested_by from rating.run
where cancel_requested_by is not null
  and run_id in (%(run_id)s, (select parent_id from rating.run where run_id = %(run_id)s));

-- name: steps_done
with attempts as (
    select run_id, status, parameters ? 'resume' as resumed from rating.run
    where portfolio = %(portfolio)s and job = %(job)s and run_id <> %(run_id)s
      and started_at is not null
)
select job, run_id, summary, version from rating.run
where status = 'succeeded' and parent_id in (
    select run_id from attempts
    where run_id >= (select coalesce(max(run_id), 0) from attempts where not resumed)
      and run_id > (select coalesce(max(run_id), 0) from attempts where status = 'succeeded'))
order by run_id;

-- name: refuse_queued
update rating.run set status = 'failed', finished_at = clock_timestamp(), error = %s
where run_id = %s and status = 'queued';

-- name: add_step
insert into rating.step values (%s, %s, %s, %s, %s);

-- name: add_warning
insert into rating.warning values (%s, %s, %s);

-- name: outcome
select * from rating.run where run_id = %s;
