alter table rating.version add column rules integer not null default 1;
alter table rating.version alter column rules drop default;

drop function rating.new_version;

create function rating.new_version(
    portfolio text, origin text, run_id integer, load_id integer, software jsonb, rules integer
) returns integer language sql security definer set search_path = pg_catalog, pg_temp
begin atomic
    insert into rating.version (
        portfolio, version, origin, run_id, load_id, source, software, needs_checks,
        needs_second_person, rules)
    select p.portfolio,
           (select coalesce(max(version), 0) + 1 from rating.version v where v.portfolio = p.portfolio),
           origin, run_id, load_id, p.source, software, p.needs_checks, p.needs_second_person, rules
    from rating.portfolio p where p.portfolio = new_version.portfolio
    returning version;
end;

-- The rules are sealed too. Those of number 1 add nothing, so the seals made under them hold.
create or replace function rating.seal_of(portfolio text, version integer) returns text
language sql stable as $$
    select encode(sha256(string_agg(item, '' order by item)), 'hex') from (
        select sha256(record_send(row(source))) from rating.version
        where portfolio = $1 and version = $2
        union all
        select sha256(record_send(row(rules))) from rating.version
        where portfolio = $1 and version = $2 and rules > 1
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
