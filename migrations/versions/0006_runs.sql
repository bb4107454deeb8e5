-- Runs change only through these functions. `login` asked for a run, and `worker` carries it out.

alter table rating.run
    add column worker text,
    add column retry_of integer unique,
    -- Whether it ended because its process was stopped, or died.
    add column was_cut boolean not null default false,
    -- The earlier slots that passed while no scheduler ran, and that this one stands for.
    add column missed integer not null default 0;
create index on rating.run (portfolio, job, run_id);

alter table rating.audit add column worker text;

create function rating.is_mine(run rating.run) returns boolean language sql stable
return run.worker = session_user and run.finished_at is null;

-- A job's connection names its run in the setting `rating.run`.
create function rating.served() returns rating.run language sql stable
return (select r from rating.run r
        where run_id = nullif(current_setting('rating.run', true), '')::integer and rating.is_mine(r));

-- Tables have these two as defaults. With parsed bodies, Citus would find them to depend on themselves.
create function rating.login() returns text language sql stable
as 'select coalesce((rating.served()).login, session_user::text)';

create or replace function rating.actor() returns text language sql stable as $$
    select coalesce(
        (rating.served()).actor, nullif(current_setting('rating.actor', true), ''), session_user::text)
$$;

alter table rating.audit alter login set default rating.login(), alter worker set default session_user;
alter table rating.version alter created_login set default rating.login();

-- Within a `security definer` function, the current user is the owner.
create function rating.is_owner() returns boolean language sql stable
return pg_has_role(session_user, current_user, 'member');

create function rating.own_run(id integer) returns rating.run language plpgsql stable as $$
declare
    found_row rating.run;
begin
    select * into found_row from rating.run r where run_id = id and rating.is_mine(r);
    if not found then
        raise insufficient_privilege using message = format('run %s is not under way here', id);
    end if;
    return found_row;
end $$;

-- A step or a retry belongs to whoever asked for the first run. Null if it has been retried already.
create function rating.open_run(
    portfolio text, job text, parameters jsonb, trigger text, host text, parent integer, failed integer
) returns integer language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
#variable_conflict use_variable
declare
    earlier rating.run;
    id integer;
begin
    if parent is not null then
        earlier := rating.own_run(parent);
    elsif failed is not null then
        select * into strict earlier from rating.run r
        where r.run_id = failed and r.worker = session_user and r.job = job;
    end if;
    insert into rating.run (
        portfolio, job, parameters, trigger, status, actor, login, worker, host, parent_id, retry_of)
    values (
        coalesce(earlier.portfolio, portfolio), job, parameters, trigger, 'waiting',
        coalesce(earlier.actor, rating.actor()), coalesce(earlier.login, session_user),
        session_user, host, parent, case when parent is null then failed end)
    on conflict do nothing
    returning run_id into id;
    return id;
end $$;

create function rating.claim_run(id integer, host text) returns integer
language sql security definer set search_path = pg_catalog, pg_temp
begin atomic
    update rating.run set status = 'waiting', host = claim_run.host, worker = session_user
    where run_id = id and status = 'queued'
    returning run_id;
end;

create function rating.start_run(id integer) returns void
language sql security definer set search_path = pg_catalog, pg_temp
begin atomic
    update rating.run r set status = 'running', started_at = clock_timestamp()
    where run_id = id and status = 'waiting' and rating.is_mine(r);
end;

-- Null if it had ended already.
create function rating.close_run(
    id integer, status text, version integer, summary text, error text, was_cut boolean
) returns integer language sql security definer set search_path = pg_catalog, pg_temp
begin atomic
    update rating.run r
    set status = close_run.status, finished_at = clock_timestamp(), version = close_run.version,
        summary = close_run.summary, error = close_run.error, was_cut = close_run.was_cut
    where run_id = id and rating.is_mine(r)
    returning run_id;
end;

-- A run's connection holds a lock on its id, which the server frees when it goes.
create function rating.mark_dead() returns void
language sql security definer set search_path = pg_catalog, pg_temp
begin atomic
    update rating.run
    set status = 'failed', finished_at = clock_timestamp(), was_cut = true,
        error = 'its process died, or lost its connection; nothing it did was kept'
    where run_id in (
        select run_id from rating.run
        where finished_at is null and status <> 'queued' and not exists (
            select from pg_locks
            where locktype = 'advisory' and classid = 7001 and objid = run_id and objsubid = 2
              and database = (select oid from pg_database where datname = current_database()))
        for no key update skip locked);
end;

alter function rating.cancel security definer set search_path = pg_catalog, pg_temp;

create or replace function rating.enqueue(portfolio text, job text, parameters jsonb default '{}')
returns integer language sql security definer set search_path = pg_catalog, pg_temp
begin atomic
    select rating.require_portfolio(portfolio);
    insert into rating.run (portfolio, job, parameters, trigger, status, actor)
    values (portfolio, job, parameters, 'sql', 'queued', rating.actor())
    returning run_id;
end;

-- A slot belongs to the scheduler that queues it. One in the future would silence its schedule.
create function rating.claim_slot(portfolio text, job text, slot timestamptz, missed integer)
returns integer language sql security definer set search_path = pg_catalog, pg_temp
begin atomic
    insert into rating.run (portfolio, job, trigger, status, actor, slot, missed)
    select s.portfolio, s.job, 'schedule', 'queued', rating.actor(), slot, missed
    from rating.schedule s
    where s.portfolio = claim_slot.portfolio and s.job = claim_slot.job
      and (slot <= clock_timestamp() or rating.is_owner())
    on conflict do nothing
    returning run_id;
end;

-- Queues again each schedule's last slot, if it was cut short and has had under `most` attempts.
create function rating.requeue_cut(most integer) returns setof rating.run
language sql security definer set search_path = pg_catalog, pg_temp
begin atomic
    with recursive attempt as (
        select last_slot.run_id, 1 as number
        from rating.schedule s, lateral (
            select run_id from rating.run r
            where r.portfolio = s.portfolio and r.job = s.job and r.slot >= s.owed_from
            order by slot desc limit 1) last_slot
        where not s.paused
        union all
        select r.run_id, number + 1 from attempt a join rating.run r on r.retry_of = a.run_id
    )
    insert into rating.run (portfolio, job, parameters, trigger, status, actor, login, retry_of)
    select portfolio, job,
           case when job in ('nightly', 'annual') then '{"resume": true}' else '{}' end::jsonb,
           'retry', 'queued', actor, login, run_id
    from attempt join rating.run r using (run_id)
    where was_cut and number < most
      and not exists (select from rating.run again where again.retry_of = r.run_id)
    on conflict do nothing
    returning *;
end;

create table rating.scheduler (
    host text,
    process integer,
    has_webhook boolean not null,
    seen_at timestamptz not null default clock_timestamp(),
    primary key (host, process)
);

alter table rating.notice add column event text;
update rating.notice n set event = case r.status when 'failed' then 'failure' else 'alert' end
from rating.run r where r.run_id = n.run_id;
alter table rating.notice drop constraint notice_pkey, add primary key (run_id, event);

-- The runs that nobody watches, and whose bad ends are therefore told.
create view rating.unattended_run as
select *, status = 'failed' or (status = 'cancelled' and trigger in ('schedule', 'retry')) as went_wrong
from rating.run
where parent_id is null and finished_at is not null
  and (trigger <> 'manual' or job in ('nightly', 'annual'));

create view rating.unposted as
select * from (
    select run_id, finished_at, 'failure' as event from rating.unattended_run where went_wrong
    union all
    select run_id, finished_at, 'missed' from rating.unattended_run where missed > 0
    union all
    select run_id, finished_at, 'alert' from rating.run r
    where exists (select from rating.alert a where a.run_id = r.run_id)
    union all
    select run_id, finished_at, 'recovery' from rating.run r
    where status = 'succeeded' and parent_id is null and (
        select u.went_wrong is true from rating.run e left join rating.unattended_run u using (run_id)
        where e.portfolio = r.portfolio and e.job = r.job and e.run_id < r.run_id
          and (u.went_wrong or (e.status = 'succeeded' and e.parent_id is null))
        order by e.run_id desc limit 1)
) due
where not exists (select from rating.notice n where n.run_id = due.run_id and n.event = due.event);
