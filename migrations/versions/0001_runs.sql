-- Portfolios, runs and the audit log.

create table rating.portfolio (
    portfolio text primary key,
    -- Names the portfolio's own tables, so that its name can be any text.
    portfolio_id integer generated always as identity unique,
    source text not null,
    -- Where the file stood: its relative paths start here.
    folder text not null,
    timezone text not null,
    needs_checks boolean not null,
    needs_second_person boolean not null,
    applied_at timestamptz not null default now()
);

-- A run has no foreign key to its portfolio: a refused first `apply` leaves history too.
create table rating.run (
    run_id integer generated always as identity primary key,
    portfolio text not null,
    job text not null,
    parameters jsonb not null default '{}' check (jsonb_typeof(parameters) = 'object'),
    trigger text not null,
    -- A queued run has no process yet; a waiting one has, but another run holds its portfolio.
    status text not null
        check (status in ('queued', 'waiting', 'running', 'succeeded', 'failed', 'cancelled')),
    actor text not null,
    login text not null default session_user,
    host text,
    parent_id integer references rating.run,
    slot timestamptz,
    version integer,
    queued_at timestamptz not null default clock_timestamp(),
    started_at timestamptz,
    finished_at timestamptz,
    cancel_requested_by text,
    summary text,
    error text,
    check ((finished_at is null) = (status in ('queued', 'waiting', 'running'))),
    -- However many schedulers there are, only one of them can queue a slot.
    unique (portfolio, job, slot)
);
create index on rating.run (status) where finished_at is null;
create index on rating.run (parent_id);
create index on rating.run (finished_at);

create table rating.step (
    run_id integer references rating.run,
    position integer,
    step text not null,
    seconds float8 not null,
    rows bigint,
    primary key (run_id, position)
);

create table rating.warning (
    run_id integer references rating.run,
    position integer,
    message text not null,
    primary key (run_id, position)
);

create table rating.schedule (
    portfolio text references rating.portfolio,
    job text,
    cron text not null,
    timezone text not null,
    -- No slot before this is owed: the schedule was new, changed or paused.
    owed_from timestamptz not null default now(),
    paused boolean not null default false,
    next_due timestamptz,
    primary key (portfolio, job)
);

create table rating.audit (
    audit_id integer generated always as identity primary key,
    logged_at timestamptz not null default clock_timestamp(),
    portfolio text not null,
    action text not null,
    version integer,
    actor text not null,
    login text not null default session_user,
    reason text,
    details jsonb not null default '{}'
);

create function rating.refuse_change() returns trigger language plpgsql as $$
begin
    raise exception 'rating.% is history, and cannot be changed', tg_table_name;
end $$;

create trigger keep_history before update or delete or truncate on rating.audit
    execute function rating.refuse_change();
create trigger keep_history before update or delete on rating.run
    for each row when (old.finished_at is not null) execute function rating.refuse_change();

create function rating.log_portfolio() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    insert into rating.audit (portfolio, action, actor, details)
    values (new.portfolio, 'apply', rating.actor(), jsonb_build_object('source', new.source));
    return null;
end $$;

create trigger log_portfolio after insert or update on rating.portfolio
    for each row execute function rating.log_portfolio();

-- The person whom the client names. `login` is kept beside it because only that is authenticated.
create function rating.actor() returns text language sql stable
return coalesce(nullif(current_setting('rating.actor', true), ''), session_user::text);

create function rating.require_portfolio(portfolio text) returns void language plpgsql as $$
begin
    if not exists (select from rating.portfolio p where p.portfolio = require_portfolio.portfolio) then
        raise exception 'there is no portfolio %', quote_literal(portfolio);
    end if;
end $$;

create function rating.enqueue(portfolio text, job text, parameters jsonb default '{}')
returns integer language sql
begin atomic
    select rating.require_portfolio(portfolio);
    insert into rating.run (portfolio, job, parameters, trigger, status, actor)
    values (portfolio, job, parameters, 'sql', 'queued', rating.actor())
    returning run_id;
end;

-- A queued run ends at once. A running one is asked to stop, and rolls back within seconds.
create function rating.cancel(id integer) returns text language plpgsql as $$
declare
    outcome text;
begin
    update rating.run
    set cancel_requested_by = rating.actor(),
        status = case status when 'queued' then 'cancelled' else status end,
        finished_at = case status when 'queued' then clock_timestamp() end
    where run_id = id and finished_at is null
    returning case status when 'cancelled' then status else 'stopping' end into outcome;
    if outcome is null then
        raise exception 'run % is neither queued nor running', id;
    end if;
    return outcome;
end $$;

create function rating.pause(portfolio text, job text default null, paused boolean default true)
returns integer language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    changed integer;
begin
    update rating.schedule s
    set paused = pause.paused, owed_from = case when s.paused then now() else s.owed_from end
    where s.portfolio = pause.portfolio and s.job = coalesce(pause.job, s.job);
    get diagnostics changed = row_count;
    if changed = 0 then
        raise exception '% has no schedule%', portfolio, coalesce(' for ' || job, '');
    end if;
    insert into rating.audit (portfolio, action, actor, details)
    values (portfolio, case when paused then 'pause' else 'resume' end, rating.actor(),
            jsonb_build_object('job', job));
    return changed;
end $$;

create function rating.resume(portfolio text, job text default null) returns integer language sql
return rating.pause(portfolio, job, false);
