-- Checks change, and rates go live, only by an approver's word.

drop trigger log_portfolio on rating.portfolio;
drop function rating.log_portfolio;

alter table rating.portfolio
    -- The `[checks]` in force, and those of the file as last applied. JSON's null stands for none.
    add column checks jsonb not null default 'null',
    add column proposed_checks jsonb not null default 'null',
    add column proposed_login text,
    add column proposed_by text,
    -- Whether an approver stands behind the whole file. Nothing is approved automatically otherwise.
    add column is_accepted boolean not null default false,
    add column removed_at timestamptz;

create function rating.note_checks() returns trigger language plpgsql as $$
begin
    new.needs_checks := new.checks <> 'null';
    new.needs_second_person := new.checks @> '{"second_person": true}';
    return new;
end $$;

create trigger note_checks before insert or update of checks on rating.portfolio
    for each row execute function rating.note_checks();

update rating.portfolio p set is_accepted = exists (
    select from pg_roles author, pg_roles trusted
    where trusted.rolname in (current_user, 'rating_approver') and pg_has_role(author.oid, trusted.oid, 'usage')
      and author.rolname = (
          select login from rating.audit a where a.portfolio = p.portfolio and action = 'apply'
          order by audit_id desc limit 1));

-- Where a version came from, if another database made it.
alter table rating.version add column provenance jsonb;

-- A login that has no row here, and is in no role that has one, reads every portfolio.
create table rating.reader_limit (
    role text primary key,
    portfolios text[] not null
);

-- One row if whoever reads it is limited, as a login or by `set role`. One who may read the tables
-- themselves cannot be.
create view rating.own_limit as
with own as (
    select reader, portfolios
    from (values (session_user::text), (current_setting('role'))) names (name),
         to_regrole(quote_ident(name)) reader, rating.reader_limit
    where pg_has_role(reader::oid, to_regrole(quote_ident(role))::oid, 'member')
      and not has_table_privilege(reader::oid, 'rating.portfolio'::regclass, 'select')
)
select array(
    select portfolio from own, unnest(portfolios) portfolio group by portfolio
    having count(distinct reader) = (select count(distinct reader) from own)) as portfolios
where exists (select from own);

-- In plain SQL it would depend on pg_roles, which Citus would then try to make again on its workers.
create function rating.is_approver(login text) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
    return exists (
        select from pg_roles
        where rolname = login and has_function_privilege(oid, 'rating.reject'::regproc, 'execute'));
end $$;

create function rating.require_approver() returns void language plpgsql as $$
begin
    if not rating.is_approver(rating.login()) then
        raise insufficient_privilege
            using message = format('%s asked for this run, and is no approver', rating.login());
    end if;
end $$;

-- Two logins are two people. The owner's login can bypass any rule, so under it the names that the
-- clients give must differ.
create function rating.is_same_person(login text, actor text) returns boolean language sql stable
return login in (session_user, rating.login()) and (actor = rating.actor() or not rating.is_owner());

create function rating.person() returns text language sql stable
return case when rating.is_owner() then rating.actor() else 'the login ' || rating.login() end;

create function rating.is_zone(name text) returns boolean language plpgsql stable as $$
begin
    return now() at time zone name is not null;
exception when invalid_parameter_value then
    return false;
end $$;

-- A backup may bring a zone that this server lacks, and that must not stop the other portfolios.
create function rating.zone_of(portfolio text) returns text language sql stable
return (select case when rating.is_zone(timezone) then timezone else 'UTC' end
        from rating.portfolio p where p.portfolio = zone_of.portfolio);

create or replace function rating.today(portfolio text) returns date language sql stable
return (now() at time zone rating.zone_of(portfolio))::date;

-- A null `checks` is those in force. Says whether anything changed.
create function rating.apply(portfolio text, source text, folder text, timezone text, checks jsonb)
returns boolean language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
#variable_conflict use_variable
declare
    old rating.portfolio;
    new rating.portfolio;
    is_trusted boolean := rating.is_approver(session_user) and rating.is_approver(rating.login());
begin
    perform pg_advisory_xact_lock(hashtext('rating.governance'), hashtext(portfolio));
    select * into old from rating.portfolio p where p.portfolio = portfolio;
    if not rating.is_zone(timezone) then
        raise exception 'schedule.timezone: the database server does not know the zone %; try one such as %',
            quote_literal(timezone), quote_literal('America/New_York');
    end if;
    if timezone <> old.timezone and not is_trusted and exists (
        select from rating.activation a
        join rating.version v using (portfolio, version)
        where a.portfolio = portfolio and v.status <> 'rejected'
          and a.effective_from > least(rating.today(portfolio), (now() at time zone timezone)::date)
    ) then
        raise exception 'schedule.timezone: another zone would move the day on which approved rates '
            'start, so only an approver''s login can change it now';
    end if;
    checks := coalesce(checks, old.checks, 'null');
    insert into rating.portfolio (portfolio, source, folder, timezone)
    select portfolio, source, folder, timezone where old.portfolio is null;

    update rating.portfolio p
    set source = source, folder = folder, timezone = timezone, proposed_checks = checks,
        removed_at = case when not is_trusted then p.removed_at end,
        checks = case when not p.needs_checks or (is_trusted and not p.needs_second_person)
                      then checks else p.checks end,
        proposed_login = case when checks = p.proposed_checks then p.proposed_login else rating.login() end,
        proposed_by = case when checks = p.proposed_checks then p.proposed_by else rating.actor() end,
        is_accepted = is_trusted or (p.is_accepted and (
            p.source, p.folder, p.timezone, p.proposed_checks) = (source, folder, timezone, checks))
    where p.portfolio = portfolio
    returning * into new;
    if new is not distinct from old then
        return false;
    end if;
    update rating.portfolio p set applied_at = now() where p.portfolio = portfolio;
    insert into rating.audit (portfolio, action, actor, details)
    values (portfolio, 'apply', rating.actor(), jsonb_build_object('source', source, 'checks', new.checks));
    return true;
end $$;

-- `times` lists each job's `job`, `cron`, `timezone` and `next_due`. One that is unchanged keeps
-- what it is owed.
create function rating.set_schedule(portfolio text, times jsonb) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    is_changed boolean;
begin
    delete from rating.schedule s
    where s.portfolio = $1 and not times @> jsonb_build_array(jsonb_build_object('job', job));
    is_changed := found;
    insert into rating.schedule as s (portfolio, job, cron, timezone, next_due)
    select $1, job, cron, timezone, next_due from jsonb_populate_recordset(null::rating.schedule, times)
    where (select removed_at from rating.portfolio p where p.portfolio = $1) is null
    on conflict on constraint schedule_pkey do update
    set cron = excluded.cron, timezone = excluded.timezone, next_due = excluded.next_due, owed_from = now()
    where (s.cron, s.timezone) <> (excluded.cron, excluded.timezone);
    if (is_changed or found) and not rating.is_approver(session_user) then
        update rating.portfolio p set is_accepted = false where p.portfolio = $1;
    end if;
end $$;

-- The approver names the file and the checks that were read, in case they have changed since.
create function rating.accept(portfolio text, source text, checks jsonb, reason text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
#variable_conflict use_variable
declare
    old rating.portfolio;
begin
    perform rating.require_reason(reason), rating.require_approver(), rating.require_portfolio(portfolio);
    perform pg_advisory_xact_lock(hashtext('rating.governance'), hashtext(portfolio));
    select * into old from rating.portfolio p where p.portfolio = portfolio for no key update;
    if (old.source, old.proposed_checks) is distinct from (source, coalesce(checks, old.checks)) then
        raise exception 'what waits for % is not what its file says; have the file applied again', portfolio;
    end if;
    if old.needs_second_person and old.proposed_checks <> old.checks
        and rating.is_same_person(old.proposed_login, old.proposed_by)
    then
        raise exception '% changed the checks of %, so a second person must accept them',
            rating.person(), portfolio;
    end if;
    update rating.portfolio p set checks = proposed_checks, is_accepted = true, removed_at = null
    where p.portfolio = portfolio;
    insert into rating.audit (portfolio, action, actor, reason, details)
    values (portfolio, 'accept', rating.actor(), reason,
            jsonb_build_object('source', source, 'checks', old.proposed_checks, 'before', old.checks));
end $$;

drop function rating.new_version;

-- A null `source` is the portfolio's own file. No number in the audit log is used again.
create function rating.new_version(
    portfolio text, origin text, run_id integer, load_id integer, software jsonb, rules integer,
    valuation jsonb, source text, provenance jsonb
) returns integer language sql security definer set search_path = pg_catalog, pg_temp
begin atomic
    insert into rating.version (
        portfolio, version, origin, run_id, load_id, source, software, needs_checks,
        needs_second_person, rules, valuation, provenance)
    select p.portfolio,
           1 + greatest(
               0, (select max(version) from rating.version v where v.portfolio = p.portfolio),
               (select max(version) from rating.audit a where a.portfolio = p.portfolio)),
           origin, (rating.own_run(run_id)).run_id, load_id, coalesce(new_version.source, p.source),
           software, p.needs_checks, p.needs_second_person, rules, valuation, provenance
    from rating.portfolio p where p.portfolio = new_version.portfolio
    returning version;
end;

create or replace function rating.approve(
    portfolio text, version integer, reason text,
    effective_from date default null, force boolean default false
) returns void language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
#variable_conflict use_variable
declare
    chosen rating.version := rating.locked_version(portfolio, version);
    today date := rating.today(portfolio);
    starts date := coalesce(effective_from, today);
    rules rating.portfolio := (select p from rating.portfolio p where p.portfolio = portfolio);
    checked rating.run;
    failures text;
begin
    perform rating.require_reason(reason), rating.require_approver();
    if rules.removed_at is not null then
        raise exception '% has been removed; `rating accept` brings it back', portfolio;
    end if;
    if chosen.status <> 'candidate' or chosen.approved_at is not null then
        raise exception 'version % of % is %', version, portfolio, case chosen.status
            when 'retired' then 'retired; restore it with `rating rollback`'
            when 'rejected' then 'rejected'
            else 'approved already' end;
    end if;
    if starts < today and rating.version_on(portfolio, today) is not null then
        raise exception 'other rates were in force before today, so version % cannot start on %',
            version, starts;
    end if;

    if (rules.needs_second_person or chosen.needs_second_person) and (exists (
        select from rating.audit a
        where a.portfolio = portfolio and a.version = version and a.action = 'write'
          and (rating.is_same_person(a.login, a.actor) or rating.is_same_person(a.worker, a.actor))
    ) or rating.is_same_person(chosen.provenance ->> 'created_login', chosen.provenance ->> 'created_by')) then
        raise exception '% worked on version %, so a second person must approve it',
            rating.person(), version;
    end if;

    if rules.needs_checks or chosen.needs_checks then
        -- A run's results are whatever its login wrote, so only an approver's count.
        select r.* into checked from rating.run r
        where r.portfolio = portfolio and r.version = version and r.job = 'checks'
          and r.status = 'succeeded' and rating.is_approver(coalesce(r.worker, r.login))
        order by r.run_id desc limit 1;
        select string_agg(c.name || ' (' || c.detail || ')', '; ' order by c.position) into failures
        from rating.check_result c where c.run_id = checked.run_id and c.outcome = 'failed';
        if checked.run_id is null or checked.started_at < (
            select max(a.logged_at) from rating.audit a where a.portfolio = portfolio
               and (a.action in ('go live', 'accept') or (a.action = 'write' and a.version = version))
        ) then
            failures := 'the checks have not been run by an approver since its rates, the live ones '
                'or the file changed';
        end if;
        if failures is not null and not force then
            raise exception 'version % fails its checks: %. Use --force to approve it anyway',
                version, failures;
        end if;
    end if;

    update rating.version v
    set approved_at = now(), approved_by = rating.actor(), effective_from = starts,
        reason = reason, forced = failures is not null, seal = rating.seal_of(portfolio, version)
    where v.portfolio = portfolio and v.version = version;
    insert into rating.activation (portfolio, version, effective_from)
    values (portfolio, version, starts);
    insert into rating.audit (portfolio, action, version, actor, reason, details)
    values (portfolio, 'approve', version, rating.actor(), reason, jsonb_build_object(
        'effective_from', starts, 'forced', failures is not null, 'failed_checks', failures));
    perform rating.activate_due();
end $$;

create or replace function rating.reject(portfolio text, version integer, reason text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
#variable_conflict use_variable
declare
    status text;
begin
    perform rating.require_reason(reason), rating.require_approver();
    perform rating.activate_due();
    status := (rating.locked_version(portfolio, version)).status;
    if status <> 'candidate' then
        raise exception 'version % of % is %, and only a candidate can be rejected',
            version, portfolio, status;
    end if;
    update rating.version v set status = 'rejected', reason = reason
    where v.portfolio = portfolio and v.version = version;
    if exists (select from rating.edition e where e.portfolio = portfolio and e.version = version and is_current) then
        perform rating.withdraw(portfolio);
    end if;
    insert into rating.audit (portfolio, action, version, actor, reason)
    values (portfolio, 'reject', version, rating.actor(), reason);
end $$;

-- The row is locked too: to an earlier snapshot, a version approved since would still seem open.
create or replace function rating.locked_version(portfolio text, version integer) returns rating.version
language plpgsql as $$
declare
    found_row rating.version;
begin
    -- One lock for the whole portfolio, so that two approvals cannot cross.
    perform pg_advisory_xact_lock(hashtext('rating.governance'), hashtext(portfolio));
    select * into found_row from rating.version v
    where v.portfolio = locked_version.portfolio and v.version = locked_version.version
    for no key update;
    if not found then
        raise exception '% has no version %', portfolio, version;
    end if;
    return found_row;
end $$;
