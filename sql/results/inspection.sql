-- What the commands show. These read `bi` alone, so a reader's login can run them.

-- name: dictionary
select c.relname as view, obj_description(c.oid) as purpose, a.attname as column,
       format_type(a.atttypid, a.atttypmod) as type, col_description(c.oid, a.attnum) as meaning
from pg_class c join pg_attribute a on a.attrelid = c.oid
where c.relnamespace = 'bi'::regnamespace and c.relkind = 'v' and a.attnum > 0
order by c.relname, a.attnum;

-- name: versions
select version, status, origin, created_at, created_by, approved_by, effective_from, forced, reason
from bi.version where portfolio = %(portfolio)s order by version;

-- name: default_version
select version from bi.version
where portfolio = %(portfolio)s and version = coalesce(%(version)s, version)
order by version desc limit 1;

-- name: loads
select load_id, kind, origin, loaded_at, rows_read, stored, unchanged, rejected, superseded, reverted_by
from bi.load where portfolio = %(portfolio)s order by load_id;

-- name: runs
select * from (
    select run_id, portfolio, job, trigger, status, actor, started_at, finished_at, error
    from bi.job_run where portfolio = coalesce(%(portfolio)s, portfolio)
    order by run_id desc limit %(limit)s
) latest order by run_id;

-- name: run
select r.*,
       (select coalesce(json_agg(json_build_object('step', step, 'seconds', seconds, 'rows', rows)
                                 order by position), '[]')
        from bi.job_step s where s.run_id = r.run_id) as steps,
       array(select message from bi.job_warning w where w.run_id = r.run_id order by position)
           as warnings
from bi.job_run r where run_id = %(run_id)s;

-- name: status
select 'running' as server, current_setting('server_version') as postgresql,
       bi.schema_revision() as schema, pg_size_pretty(pg_database_size(current_database())) as size,
       (select count(*) from bi.portfolio) as portfolios,
       count(*) filter (where status in ('waiting', 'running')) as active_runs,
       count(*) filter (where status = 'queued') as queued_runs,
       count(*) filter (where finished_at > now() - interval '1 day' and (status = 'failed'
           or (status = 'cancelled' and parent_id is null and trigger in ('schedule', 'retry'))))
           as failed_today,
       (select count(*) from bi.schedule where is_overdue) as overdue_schedules,
       (select alive from bi.schedulers()) as schedulers,
       coalesce(sum(missed) filter (where queued_at > now() - interval '1 day'), 0) as missed_today,
       (select unposted from bi.schedulers()) as unposted
from bi.job_run;

-- name: schedule
select * from bi.schedule where portfolio = coalesce(%(portfolio)s, portfolio)
order by next_due, portfolio, job;

-- name: impact
select i.* from bi.impact i join bi.portfolio p using (portfolio)
where portfolio = %(portfolio)s and version = %(version)s and baseline <> version
order by baseline = live_version desc nulls last, run_id desc limit 1;

-- name: version_warnings
-- A failed check is a warning too, and the report shows those by themselves.
select job, message from bi.job_warning join bi.job_run using (portfolio, run_id)
where run_id in (
    select max(run_id) from bi.job_run
    where portfolio = %(portfolio)s and version = %(version)s and status = 'succeeded'
      and job in ('refit', 'import', 'trend', 'underwrite', 'off-balance')
    group by job)
order by run_id, position;

-- name: pending
select version, effective_from from bi.version
where portfolio = %s and status = 'candidate' and approved_at is not null;

-- name: version
select * from bi.version where portfolio = %(portfolio)s and version = %(version)s;

-- name: live_version
select live_version from bi.portfolio where portfolio = %(portfolio)s;

-- name: listing
select {columns} from {view} where {where} order by {order};
