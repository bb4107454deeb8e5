-- What the commands show. These read `bi` alone, so a reader's login can run them.

-- name: portfolios
select portfolio from bi.portfolio where removed_at is null order by portfolio;

-- name: every_portfolio
select portfolio from bi.portfolio;

-- name: standing
select p.portfolio, p.removed_at is not null as is_removed, book.has_rows,
       p.waiting_checks is not null or p.has_waiting_file or p.waiting_lookups <> '{}' as is_waiting,
       p.live_version,
       coalesce(scored.version = p.live_version and scored.run_id > book.run_id, false) as is_scored,
       (select count(*) from bi.alert a
        where a.portfolio = p.portfolio and a.version = p.live_version) as alerts,
       approved.version as approved, approved.effective_from as approved_from,
       candidate.version as candidate, coalesce(candidate.load_id < book.load_id, false) as is_behind,
       checked.run_id is not null as is_checked, passed_over.version as passed_over,
       coalesce(checked.failed, array[]::text[]) as failed_checks,
       (select min(run_id) from bi.job_run r
        where r.portfolio = p.portfolio and r.status in ('waiting', 'running')) as running,
       failed.run_id as failed_run, failed.job as failed_job
from bi.portfolio p
cross join lateral (
    select coalesce(bool_or(kind = 'exposures' and reverted_by is null and stored > 0), false) as has_rows,
           max(load_id) filter (where stored + superseded > 0 or reverts is not null) as load_id,
           max(run_id) filter (where stored + superseded > 0 or reverts is not null) as run_id
    from bi.load l where l.portfolio = p.portfolio) book
left join lateral (
    select version, run_id from bi.policy_score s where s.portfolio = p.portfolio limit 1) scored on true
left join lateral (
    select version, effective_from from bi.version v
    where v.portfolio = p.portfolio and status = 'candidate' and approved_at is not null
    order by effective_from limit 1) approved on true
-- A candidate that a later approval has passed over awaits nothing.
left join lateral (
    select version, load_id, approved_at from bi.version v
    where v.portfolio = p.portfolio and status <> 'rejected'
    order by version desc limit 1) candidate on candidate.approved_at is null
-- But an import may be of the rates in use, and then the refit before it is still the proposal.
left join lateral (
    select version, approved_at from bi.version v
    where v.portfolio = p.portfolio and status <> 'rejected' and origin = 'refit'
    order by version desc limit 1) passed_over
    on passed_over.approved_at is null and candidate.version is null
left join lateral (
    select max(run_id) as run_id,
           array_agg(name::text order by position) filter (where outcome = 'failed') as failed
    from bi.version_check c
    where c.portfolio = p.portfolio and c.version = candidate.version) checked on true
left join lateral (
    select run_id, job, status from bi.job_run r
    where r.portfolio = p.portfolio and parent_id is null and status in ('succeeded', 'failed')
    order by run_id desc limit 1) failed on failed.status = 'failed'
where p.portfolio = %(portfolio)s or (%(portfolio)s::text is null and p.removed_at is null)
order by p.portfolio;

-- name: summary
select model, factor, count(*) as levels, min(selected) as lowest, max(selected) as highest,
       case when count(*) > 1 and sum(exposure) > 0 then sqrt(greatest(
           sum(exposure * ln(selected) ^ 2) / sum(exposure)
           - (sum(exposure * ln(selected)) / sum(exposure)) ^ 2, 0)) end as spread
from bi.relativity where {where} and selected > 0
group by model, factor order by min(position);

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

-- name: version_runs
-- The last runs that bear on a version. One after its approval changes nothing in it.
with own as (
    select r.run_id, r.job, r.started_at < coalesce(v.approved_at, 'infinity') as was_open
    from bi.job_run r join bi.version v using (portfolio, version)
    where portfolio = %(portfolio)s and version = %(version)s and r.status = 'succeeded'
), latest as (
    select
        (select max(run_id) from own where was_open and job in (
            'refit', 'import', 'trend', 'underwrite', 'off-balance', 'indicate')) as changed,
        (select max(run_id) from own where was_open and job = 'indicate') as indicated,
        (select max(run_id) from bi.rate_level
         where portfolio = %(portfolio)s and version = %(version)s) as levelled
)
select changed, indicated, levelled, (
    select max(r.run_id) from bi.job_run r join bi.version v using (portfolio)
    where portfolio = %(portfolio)s and v.version = %(version)s and r.job = 'develop'
      and r.status = 'succeeded' and r.run_id < greatest(v.run_id, levelled, indicated)) as developed
from latest;

-- name: changed_since_checks
-- What its last checks did not see, up to its approval.
select what from bi.version v
cross join lateral (
    select max(started_at) as at from bi.job_run r
    where r.run_id in (select run_id from bi.version_check c
                       where c.portfolio = v.portfolio and c.version = v.version)) checked
cross join lateral (
    select case action when 'write' then 'its rates' when 'go live' then 'the live version'
                       else 'the portfolio''s file' end, logged_at
    from bi.audit a
    where a.portfolio = v.portfolio
      and (action in ('apply', 'accept', 'go live') or action = 'write' and a.version = v.version)
    union all
    select 'the book', loaded_at from bi.load l
    where l.portfolio = v.portfolio and (stored + superseded > 0 or reverts is not null)
) changes (what, at)
where v.portfolio = %(portfolio)s and v.version = %(version)s and v.status <> 'rejected'
  and changes.at > checked.at and changes.at < coalesce(v.approved_at, 'infinity')
group by what order by min(changes.at);

-- name: load_findings
-- Those of the loads that it saw and that stood then, but for any that an earlier review signed for.
select code, message, effect, subject from bi.version v
join bi.load l on l.portfolio = v.portfolio and l.load_id <= v.load_id
join bi.finding w on w.portfolio = l.portfolio and w.run_id = l.run_id
where v.portfolio = %(portfolio)s and v.version = %(version)s and l.reverts is null
  and coalesce(l.reverted_by > v.load_id, true) and l.load_id > (
      select coalesce(max(load_id), 0) from bi.version earlier
      where earlier.portfolio = v.portfolio and earlier.origin = 'refit' and earlier.version < v.version
        and earlier.approved_at is not null and earlier.status <> 'rejected')
order by w.run_id, w.position;

-- name: version_findings
select job, code, message, effect, subject from bi.finding
where run_id = %(developed)s or run_id in (
    select max(run_id) from bi.job_run
    where portfolio = %(portfolio)s and status = 'succeeded'
      and (job = 'capital' or version = %(version)s and job in (
          'refit', 'import', 'trend', 'underwrite', 'off-balance', 'indicate', 'fairness'))
    group by job)
order by run_id, position;

-- name: rolled_back_for
-- The reason, if a rollback is what ended its last time in force.
select case when action = 'rollback' then reason end from bi.audit
where portfolio = %(portfolio)s and action in ('rollback', 'go live') and audit_id > (
    select max(audit_id) from bi.audit
    where portfolio = %(portfolio)s and version = %(version)s and action = 'go live')
order by audit_id limit 1;

-- name: pending
select version, effective_from from bi.version
where portfolio = %s and status = 'candidate' and approved_at is not null;

-- name: version
select * from bi.version where portfolio = %(portfolio)s and version = %(version)s;

-- name: live_version
select live_version from bi.portfolio where portfolio = %(portfolio)s;

-- name: listing
select {columns} from {view} where {where} order by {order};

-- name: valuation
select valuation from bi.version_valuation where portfolio = %(portfolio)s and version = %(version)s;
