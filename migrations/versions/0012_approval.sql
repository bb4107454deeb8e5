-- Checks bind every portfolio, and an operator can only tighten them.

alter table rating.portfolio
    -- A file that reads the book otherwise than approved rates need it waits here for an approver.
    add column waiting_source text,
    -- The file that the book was last valued under, from an acceptance until an operator's next run.
    add column outdated_source text,
    -- The file in force at the last approval or acceptance. Any later one must give the same prices.
    add column agreed_source text;

update rating.portfolio set agreed_source = source;

-- JSON's null, which older files left, now stands for the default checks.
update rating.portfolio set proposed_checks = '{}' where proposed_checks = 'null' and checks <> 'null';

create or replace function rating.note_checks() returns trigger language plpgsql as $$
begin
    new.needs_second_person := new.checks @> '{"second_person": true}';
    return new;
end $$;

-- Key by key, the stricter of two sets of checks, without those that are at their defaults.
create function rating.stricter(held jsonb, asked jsonb) returns jsonb language sql immutable as $$
    select coalesce(jsonb_object_agg(key, chosen) filter (where chosen <> usual), '{}')
    from jsonb_each('{
            "holdout": 0.01, "balance": 0.05, "trend": 0.2, "indication": 0.01, "largest_move": 0.25,
            "dislocation": 0.1, "dislocation_change": 0.2, "backtest": 0.5, "disparity": false,
            "renewal_parity": false, "second_person": false, "auto_approve": false}') defaults (key, usual),
         lateral (select coalesce(held -> key, usual), coalesce(asked -> key, usual)) sides (was, wanted),
         lateral (select case when case
             when key in ('renewal_parity', 'second_person') then wanted = 'true'
             when key = 'auto_approve' then wanted = 'false' or asked @> '{"second_person": true}'
             when key = 'dislocation_change' and wanted = '0' then false
             else jsonb_typeof(wanted) = 'number' and wanted >= '0' and (was = 'false' or wanted < was)
         end then case when key = 'auto_approve' then 'false' else wanted end else was end) choice (chosen)
$$;

drop function rating.apply;

-- A null `checks` is those in force. A file that `waits` leaves the last one in force, and brings
-- only its checks and its zone. Says whether anything changed.
create function rating.apply(
    portfolio text, source text, folder text, timezone text, checks jsonb, waits boolean default false
) returns boolean language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
#variable_conflict use_variable
declare
    old rating.portfolio;
    new rating.portfolio;
    is_trusted boolean := rating.is_approver(session_user) and rating.is_approver(rating.login());
    waiting text := case when waits then source end;
    is_same boolean;
    tightened jsonb;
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
    checks := coalesce(checks, old.checks, '{}');
    tightened := rating.stricter(old.checks, checks);
    is_same := (checks, waiting) is not distinct from (old.proposed_checks, old.waiting_source);
    insert into rating.portfolio (portfolio, source, folder, timezone)
    select portfolio, source, folder, timezone where old.portfolio is null;

    update rating.portfolio p
    set source = case when waits then p.source else source end, waiting_source = waiting,
        folder = folder, timezone = timezone, proposed_checks = checks,
        removed_at = case when not is_trusted then p.removed_at end,
        checks = case when checks = p.checks or (is_trusted and not p.needs_second_person) then checks
                      else tightened end,
        proposed_login = case when is_same then p.proposed_login else rating.login() end,
        proposed_by = case when is_same then p.proposed_by else rating.actor() end,
        is_accepted = not waits and (is_trusted or (p.is_accepted and (
            p.source, p.folder, p.timezone, p.proposed_checks) = (source, folder, timezone, checks)))
    where p.portfolio = portfolio
    returning * into new;
    if new is not distinct from old then
        return false;
    end if;
    update rating.portfolio p set applied_at = now() where p.portfolio = portfolio;
    insert into rating.audit (portfolio, action, actor, details)
    values (portfolio, 'apply', rating.actor(),
            jsonb_build_object('source', source, 'checks', new.checks, 'waits', waits));
    return true;
end $$;

drop function rating.accept;

-- The approver names the file, the checks and the lookups' loads that were read, in case they have
-- changed since.
create function rating.accept(
    portfolio text, source text, checks jsonb, reason text, lookups integer[] default '{}'
) returns void language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
#variable_conflict use_variable
declare
    old rating.portfolio;
    is_own_file boolean;
begin
    perform rating.require_reason(reason), rating.require_approver(), rating.require_portfolio(portfolio);
    perform pg_advisory_xact_lock(hashtext('rating.governance'), hashtext(portfolio));
    select * into old from rating.portfolio p where p.portfolio = portfolio for no key update;
    if (coalesce(old.waiting_source, old.source), old.proposed_checks)
        is distinct from (source, coalesce(checks, old.checks))
        or not lookups <@ array(select load_id from rating.waiting_lookup w where w.portfolio = portfolio)
    then
        raise exception 'what waits for % is not what its file says; have the file applied again', portfolio;
    end if;
    is_own_file := old.needs_second_person and old.waiting_source is null and exists (
        select from rating.audit a
        where (a.portfolio, a.action, a.details ->> 'source') = (portfolio, 'apply', source)
          and rating.is_same_person(a.login, a.actor));
    if old.needs_second_person and (
        (old.proposed_checks <> old.checks or old.waiting_source is not null)
            and rating.is_same_person(old.proposed_login, old.proposed_by)
        or exists (
            select from rating.load l join rating.run r using (run_id)
            where l.load_id = any(lookups) and rating.is_same_person(r.login, r.actor)))
    then
        raise exception '% made a change that waits for %, so a second person must accept it',
            rating.person(), portfolio;
    end if;
    insert into rating.accepted_lookup select unnest(lookups);
    update rating.portfolio p
    set source = source, waiting_source = null, checks = proposed_checks, is_accepted = true,
        agreed_source = case when is_own_file then p.agreed_source else source end,
        removed_at = null, outdated_source = coalesce(
            p.outdated_source, case when p.source <> source or lookups <> '{}' then p.source end)
    where p.portfolio = portfolio;
    insert into rating.audit (portfolio, action, actor, reason, details)
    values (portfolio, 'accept', rating.actor(), reason, jsonb_build_object(
        'source', source, 'checks', old.proposed_checks, 'before', old.checks, 'lookups', lookups));
end $$;

-- For the run that brings the book into line with what was accepted. Gives the earlier file.
create function rating.catch_up(run integer) returns text
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    own text := (rating.own_run(run)).portfolio;
    earlier text;
begin
    perform pg_advisory_xact_lock(hashtext('rating.governance'), hashtext(own));
    select outdated_source into earlier from rating.portfolio where portfolio = own;
    update rating.portfolio set outdated_source = null where portfolio = own;
    return earlier;
end $$;

create or replace function rating.new_version(
    portfolio text, origin text, run_id integer, load_id integer, software jsonb, rules integer,
    valuation jsonb, source text, provenance jsonb
) returns integer language sql security definer set search_path = pg_catalog, pg_temp
begin atomic
    insert into rating.version (
        portfolio, version, origin, run_id, load_id, source, software,
        needs_second_person, rules, valuation, provenance)
    select p.portfolio,
           1 + greatest(
               0, (select max(version) from rating.version v where v.portfolio = p.portfolio),
               (select max(version) from rating.audit a where a.portfolio = p.portfolio)),
           origin, (rating.own_run(run_id)).run_id, load_id, coalesce(new_version.source, p.source),
           software, p.needs_second_person, rules, valuation, provenance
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

    -- A run's results are whatever its login wrote, so only an approver's count.
    select r.* into checked from rating.run r
    where r.portfolio = portfolio and r.version = version and r.job = 'checks'
      and r.status = 'succeeded' and rating.is_approver(coalesce(r.worker, r.login))
    order by r.run_id desc limit 1;
    select string_agg(c.name || ' (' || c.detail || ')', '; ' order by c.position) into failures
    from rating.check_result c where c.run_id = checked.run_id and c.outcome = 'failed';
    if checked.run_id is null or checked.started_at < (
        select max(a.logged_at) from rating.audit a where a.portfolio = portfolio
           and (a.action in ('go live', 'apply', 'accept') or (a.action = 'write' and a.version = version))
    ) then
        failures := 'the checks have not been run by an approver since its rates, the live ones '
            'or the file changed';
    end if;
    if failures is not null and not force then
        raise exception 'version % fails its checks: %. Use --force to approve it anyway',
            version, failures;
    end if;

    update rating.version v
    set approved_at = now(), approved_by = rating.actor(), effective_from = starts,
        reason = reason, forced = failures is not null, seal = rating.seal_of(portfolio, version)
    where v.portfolio = portfolio and v.version = version;
    update rating.portfolio p set agreed_source = p.source where p.portfolio = portfolio;
    insert into rating.activation (portfolio, version, effective_from)
    values (portfolio, version, starts);
    insert into rating.audit (portfolio, action, version, actor, reason, details)
    values (portfolio, 'approve', version, rating.actor(), reason, jsonb_build_object(
        'effective_from', starts, 'forced', failures is not null, 'failed_checks', failures));
    perform rating.activate_due();
end $$;

alter table rating.portfolio drop column needs_checks;
alter table rating.version drop column needs_checks;
