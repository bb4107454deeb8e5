-- The only ways to make, approve and retire rates. The working roles may call these functions,
-- and cannot write the tables behind them.

-- The version in force on a day is that of the last activation that had taken effect by then.
create table rating.activation (
    activation_id integer generated always as identity primary key,
    portfolio text not null,
    version integer not null,
    effective_from date not null,
    foreign key (portfolio, version) references rating.version
);
create index on rating.activation (portfolio, effective_from);

create table rating.check_result (
    run_id integer references rating.run,
    portfolio text not null,
    version integer not null,
    position integer,
    name text not null,
    outcome text not null check (outcome in ('passed', 'failed', 'skipped')),
    value float8,
    threshold float8,
    detail text not null,
    primary key (run_id, position)
);

-- A job's results commit with its success, so this is the latest run that has any.
create view rating.latest_run as
select portfolio, job, version, max(run_id) as run_id
from rating.run where status = 'succeeded'
group by portfolio, job, version;

create view rating.latest_monitor as
select max(run_id) as run_id from rating.latest_run where job = 'monitor' group by portfolio;

create function rating.today(portfolio text) returns date language sql stable
return (select (now() at time zone timezone)::date from rating.portfolio p
        where p.portfolio = today.portfolio);

create function rating.version_on(portfolio text, day date) returns integer language sql stable
return (select version from rating.activation a join rating.version v using (portfolio, version)
        where a.portfolio = version_on.portfolio and a.effective_from <= day
          and v.status <> 'rejected'
        order by a.effective_from desc, activation_id desc limit 1);

create function rating.new_version(
    portfolio text, origin text, run_id integer, load_id integer, software jsonb
) returns integer language sql security definer set search_path = pg_catalog, pg_temp
begin atomic
    insert into rating.version (
        portfolio, version, origin, run_id, load_id, source, software, needs_checks,
        needs_second_person)
    select p.portfolio,
           (select coalesce(max(version), 0) + 1 from rating.version v where v.portfolio = p.portfolio),
           origin, run_id, load_id, p.source, software, p.needs_checks, p.needs_second_person
    from rating.portfolio p where p.portfolio = new_version.portfolio
    returning version;
end;

create function rating.locked_version(portfolio text, version integer) returns rating.version
language plpgsql as $$
declare
    found_row rating.version;
begin
    -- One lock for the whole portfolio, so that two approvals cannot cross.
    perform pg_advisory_xact_lock(hashtext('rating.governance'), hashtext(portfolio));
    select * into found_row from rating.version v
    where v.portfolio = locked_version.portfolio and v.version = locked_version.version;
    if not found then
        raise exception '% has no version %', portfolio, version;
    end if;
    return found_row;
end $$;

create function rating.write_rates(portfolio text, version integer, target text, rows jsonb)
returns void language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    chosen rating.version := rating.locked_version(portfolio, version);
begin
    if chosen.status <> 'candidate' or chosen.approved_at is not null then
        raise exception 'version % of % is no longer open, so its rates cannot change',
            version, portfolio;
    end if;
    if target not in ('model', 'relativity', 'coefficient', 'plan_factor', 'scorecard') then
        raise exception '% is not a rate table', target;
    end if;
    execute format('delete from rating.%I where portfolio = $1 and version = $2', target)
        using portfolio, version;
    execute format(
        'insert into rating.%1$I select * from jsonb_populate_recordset(null::rating.%1$I, $3) '
        'where portfolio = $1 and version = $2', target) using portfolio, version, rows;
    insert into rating.audit (portfolio, action, version, actor, details)
    values (portfolio, 'write', version, rating.actor(), jsonb_build_object('table', target));
end $$;

-- Everything that sets a version's prices, hashed. Floats are hashed in binary, because their
-- text depends on a setting.
create function rating.seal_of(portfolio text, version integer) returns text
language sql stable as $$
    select encode(sha256(string_agg(item, '' order by item)), 'hex') from (
        select sha256(record_send(row(source))) from rating.version
        where portfolio = $1 and version = $2
        union all
        select sha256(record_send(row(model, target, in_plan, coverages, offset_name, ranges)))
        from rating.model where portfolio = $1 and version = $2
        union all
        select sha256(record_send(row(model, term, levels, indicated, selected)))
        from rating.relativity where portfolio = $1 and version = $2
        union all
        select sha256(record_send(row(name, coverage, value)))
        from rating.plan_factor where portfolio = $1 and version = $2
        union all
        select sha256(record_send(row(
            coverage, factors, log_relativities, scores, barred, barred_effect, mandatory, cutoff,
            acceptance, refer_cutoff, threshold, threshold_basis, max_loss_ratio)))
        from rating.scorecard where portfolio = $1 and version = $2
    ) parts (item)
$$;

-- Makes the version in force today the live one. Any command calls it, so that a version
-- approved for a later date goes live on that date.
create function rating.activate_due() returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    due record;
begin
    for due in
        select v.portfolio, v.version from rating.portfolio p join rating.version v
          on v.portfolio = p.portfolio
         and v.version = rating.version_on(p.portfolio, rating.today(p.portfolio))
        where v.status <> 'live' order by 1
    loop
        continue when (rating.locked_version(due.portfolio, due.version)).status = 'live'
            or due.version <> rating.version_on(due.portfolio, rating.today(due.portfolio));
        update rating.version set status = 'retired' where portfolio = due.portfolio and status = 'live';
        update rating.version set status = 'live'
        where portfolio = due.portfolio and version = due.version;
        insert into rating.audit (portfolio, action, version, actor)
        values (due.portfolio, 'go live', due.version, rating.actor());
    end loop;
end $$;

create function rating.require_reason(reason text) returns void language plpgsql as $$
begin
    if coalesce(reason, '') !~ '\S' then
        raise exception 'give a reason: it goes into the audit log';
    end if;
end $$;

create function rating.approve(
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
    perform rating.require_reason(reason);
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

    -- Two logins are two people. The owner's login can bypass any rule, so under it the names
    -- that the clients give must differ.
    if (rules.needs_second_person or chosen.needs_second_person) and exists (
        select from rating.audit a
        where a.portfolio = portfolio and a.version = version and a.action = 'write'
          and a.login = session_user
          and (a.actor = rating.actor() or not pg_has_role(session_user, current_user, 'member'))
    ) then
        raise exception '% worked on version %, so a second person must approve it',
            rating.actor(), version;
    end if;

    if rules.needs_checks or chosen.needs_checks then
        select r.* into checked from rating.run r join rating.latest_run l using (run_id)
        where l.portfolio = portfolio and l.version = version and l.job = 'checks';
        select string_agg(c.name || ' (' || c.detail || ')', '; ' order by c.position) into failures
        from rating.check_result c where c.run_id = checked.run_id and c.outcome = 'failed';
        if checked.run_id is null or checked.started_at < (
            select max(a.logged_at) from rating.audit a where a.portfolio = portfolio
               and (a.action = 'go live' or (a.action = 'write' and a.version = version))
        ) then
            failures := 'the checks have not been run since its rates, or the live ones, changed';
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

create function rating.reject(portfolio text, version integer, reason text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
#variable_conflict use_variable
declare
    status text;
begin
    perform rating.require_reason(reason);
    perform rating.activate_due();
    status := (rating.locked_version(portfolio, version)).status;
    if status <> 'candidate' then
        raise exception 'version % of % is %, and only a candidate can be rejected',
            version, portfolio, status;
    end if;
    update rating.version v set status = 'rejected', reason = reason
    where v.portfolio = portfolio and v.version = version;
    insert into rating.audit (portfolio, action, version, actor, reason)
    values (portfolio, 'reject', version, rating.actor(), reason);
end $$;

-- Without a version, it restores the one that was in force when the live one first took effect.
create function rating.rollback(portfolio text, version integer, reason text) returns integer
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
#variable_conflict use_variable
declare
    today date := rating.today(portfolio);
    status text;
begin
    perform rating.require_reason(reason);
    perform rating.activate_due();
    version := coalesce(version, (
        select a.version from rating.activation a
        join rating.version v using (portfolio, version)
        where a.portfolio = portfolio and v.status = 'retired'
          and (a.effective_from, a.activation_id) < (
              select l.effective_from, l.activation_id from rating.activation l
              where l.portfolio = portfolio and l.version = rating.version_on(portfolio, today)
              order by 1, 2 limit 1)
        order by a.effective_from desc, a.activation_id desc limit 1));
    if version is null then
        raise exception '% has no earlier version to restore', portfolio;
    end if;
    status := (rating.locked_version(portfolio, version)).status;
    if status <> 'retired' then
        raise exception 'version % of % is %, and only a retired version can be restored',
            version, portfolio, status;
    end if;
    insert into rating.activation (portfolio, version, effective_from)
    values (portfolio, version, today);
    insert into rating.audit (portfolio, action, version, actor, reason)
    values (portfolio, 'rollback', version, rating.actor(), reason);
    perform rating.activate_due();
    return version;
end $$;
