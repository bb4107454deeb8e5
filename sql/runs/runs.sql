-- name: session_settings
-- Compiling a long scoring expression costs more than it saves, so JIT is off. A job has its own
-- time limit, in place of the server's.
select set_config('rating.actor', %(actor)s, false), set_config('jit', 'off', false),
       set_config('datestyle', 'ISO', false), set_config('extra_float_digits', '3', false),
       set_config('standard_conforming_strings', 'on', false), set_config('quote_all_identifiers', 'off', false),
       set_config('default_transaction_isolation', 'read committed', false),
       set_config('idle_in_transaction_session_timeout', '0', false),
       set_config('idle_session_timeout', '0', false), set_config('statement_timeout', '0', false),
       set_config('lock_timeout', '0', false),
       case when current_setting('transaction_timeout', true) is not null
            then set_config('transaction_timeout', '0', false) end;

-- name: mark_dead
select rating.mark_dead();

-- name: open
select rating.open_run(
    %(portfolio)s, %(job)s, %(parameters)s, %(trigger)s, %(host)s, %(parent_id)s, %(retry_of)s);

-- name: claim
select rating.claim_run(%(run_id)s, %(host)s);

-- name: serve
select set_config('rating.run', %s::text, false);

-- name: hold
select pg_advisory_lock(7001, %s);

-- name: lock_portfolio
select pg_try_advisory_lock(7002, hashtext(%s));

-- name: start
select rating.start_run(%s);

-- name: close
select rating.close_run(%(run_id)s, %(status)s, %(version)s, %(summary)s, %(error)s, %(was_cut)s);

-- name: cancelled_by
with recursive line as (
    select parent_id, cancel_requested_by from rating.run where run_id = %(run_id)s
    union all
    select r.parent_id, r.cancel_requested_by from rating.run r join line on r.run_id = line.parent_id
)
select cancel_requested_by from line where cancel_requested_by is not null;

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

-- name: add_step
insert into rating.step values (%s, %s, %s, %s, %s);

-- name: outcome
select * from rating.run where run_id = %s;
