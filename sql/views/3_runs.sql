-- Every run of a job, load or pipeline.
create or replace view bi.job_run as
select
    portfolio,
    run_id,  -- The run's number.
    job,
    trigger,  -- `manual`, `schedule`, `sql`, `retry` or `approval`.
    status,  -- `queued`, `waiting`, `running`, `succeeded`, `failed` or `cancelled`.
    started_at,  -- When it began to work.
    finished_at,  -- When it ended.
    error,  -- Why it failed.
    summary,  -- What it did.
    parameters,  -- Its options.
    version,  -- The version that it made or used.
    actor,
    login,
    host,  -- The machine that ran it.
    parent_id,  -- The pipeline run that it is a step of.
    slot,  -- The scheduled time that it answers for.
    queued_at,  -- When it was asked for.
    worker,  -- The login that carried it out; `login` asked for it.
    retry_of,  -- The run that it tries again.
    missed  -- Earlier slots that passed while no scheduler ran.
from rating.run;

-- The steps of each run.
create or replace view bi.job_step as
select
    portfolio,
    run_id,
    position,
    step,  -- What was done.
    seconds,  -- How long it took.
    rows  -- The rows or cells that it handled.
from rating.step join rating.run using (run_id);

-- What each run found, with the largest effect on the price first.
create or replace view bi.finding as
select
    portfolio,
    version,
    run_id,
    job,  -- The job that found it.
    position,
    code,  -- The kind of finding, as the manual lists them.
    grade,  -- `failed` for a check, `warning`, or `note`.
    case when has_subject then split_part(message, ': ', 1) end as subject,  -- A file, a model, a coverage or a check; null for the whole book.
    effect,  -- The share by which some price may be wrong; null where that is unknown.
    case when has_subject then substr(message, strpos(message, ': ') + 2) else message end as message  -- The finding, as a sentence.
from rating.warning join rating.run using (run_id)
order by run_id, position;

-- The findings of each run, other than notes, as text.
create or replace view bi.job_warning as
select
    portfolio,
    run_id,
    position,
    message  -- The warning.
from rating.warning join rating.run using (run_id)
where grade <> 'note';

-- What is scheduled.
create or replace view bi.schedule as
select
    portfolio,
    job,
    cron,  -- When it runs.
    timezone,  -- By which clock.
    paused,  -- Whether an operator has paused it.
    case when not paused then next_due end as next_due,  -- Its next slot, as a scheduler last saw it.
    not paused and least(next_due, (
        select min(queued_at) from rating.run r
        where r.portfolio = s.portfolio and r.job = s.job and r.trigger in ('schedule', 'retry')
          and r.finished_at is null and r.started_at is null), 'infinity') < now() - interval '10 minutes'
        as is_overdue,  -- Whether a slot has waited over ten minutes to start.
    (select status from rating.run r
     where r.portfolio = s.portfolio and r.job = s.job and r.trigger in ('schedule', 'retry')
       and r.parent_id is null
     order by run_id desc limit 1) as last_status  -- That of its latest run.
from rating.schedule s;

-- Readers may call this, and cannot see the schedulers' table or the notices.
create or replace function bi.schedulers(out alive bigint, out unposted bigint)
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
    select count(*) filter (where seen_at > now() - interval '1 minute'),
           case when bool_or(has_webhook) then (
               select count(*) from rating.unposted
               where finished_at between now() - interval '1 day' and now() - interval '1 minute'
           ) else 0 end
    from rating.scheduler
$$;

-- The audit log: every change to a portfolio, to rates and to what is live.
create or replace view bi.audit as
select
    portfolio,
    audit_id,  -- The entry's number.
    logged_at,  -- When it happened.
    action,  -- Such as `apply`, `accept`, `write`, `approve`, `reject`, `rollback`, `go live` or `erase`.
    version,
    actor,
    login,
    reason,  -- The reason that was given.
    details,  -- More about it, such as the checks that were overridden.
    worker  -- The login that carried it out, such as the scheduler's.
from rating.audit;

-- The checks of every run.
create or replace view bi.version_check_history as
select
    portfolio,
    version,
    run_id,
    name,  -- The check.
    outcome,  -- `passed`, `failed` or `skipped`.
    value,  -- What was measured.
    threshold,  -- The most that passes.
    detail,  -- The finding, in words.
    position
from rating.check_result;

-- Each version's latest checks.
create or replace view bi.version_check as
select * from bi.version_check_history where run_id in (select run_id from rating.latest_run);
