-- With a transaction date, a row is one payment or valuation of its claim.
do $$
declare
    claims regclass;
begin
    for claims in
        select oid from pg_class
        where relnamespace = 'book'::regnamespace and relname ~ '^(claim_shape|claims_[0-9]+)$'
    loop
        execute format(
            'alter table %s add column report_date date, add column transaction_date date', claims);
    end loop;
end
$$;

alter table rating.load
    drop constraint load_kind_check,
    add constraint load_kind_check check (kind in ('exposures', 'claims', 'triangle')),
    -- The day to which its claims were said to be known.
    add column valued_on date;

create or replace view rating.standing_load as
select * from rating.load l
where reverts is null and not exists (select from rating.load r where r.reverts = l.load_id);

-- Experience tables are made again by the next load or refit.
delete from rating.derivation;
alter table rating.derivation
    add column has_transactions boolean not null,
    add column is_cumulative boolean not null,
    add column takes_last_day boolean not null,
    add column history text,
    add column term_months integer not null,
    drop column has_history;

-- The book in time, after each run that changed that. `valuation` is a whole `Valuation`.
create table rating.valuation (
    valuation_id integer generated always as identity primary key,
    portfolio text not null references rating.portfolio,
    load_id integer,
    valuation jsonb not null
);
create index on rating.valuation (portfolio, valuation_id);

alter table rating.version add column valuation jsonb;
alter table rating.level_setting add column valuation jsonb;
alter table rating.edition add column known_on date;
delete from rating.monitor_sum;
alter table rating.monitor_sum add column known_on date;

drop function rating.new_version;

create function rating.new_version(
    portfolio text, origin text, run_id integer, load_id integer, software jsonb, rules integer,
    valuation jsonb
) returns integer language sql security definer set search_path = pg_catalog, pg_temp
begin atomic
    insert into rating.version (
        portfolio, version, origin, run_id, load_id, source, software, needs_checks,
        needs_second_person, rules, valuation)
    select p.portfolio,
           (select coalesce(max(version), 0) + 1 from rating.version v where v.portfolio = p.portfolio),
           origin, run_id, load_id, p.source, software, p.needs_checks, p.needs_second_person, rules,
           valuation
    from rating.portfolio p where p.portfolio = new_version.portfolio
    returning version;
end;

-- The allowance for unreported history rests on the valuation, so it is sealed where there is one.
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
        union all
        select sha256(record_send(row(coverage, tilt)))
        from rating.scorecard where portfolio = $1 and version = $2 and tilt is not null
        union all
        select sha256(record_send(row(valuation))) from rating.version
        where portfolio = $1 and version = $2 and valuation is not null
    ) parts (item)
$$;

-- Cumulative cells as they were loaded. A null coverage stands for all of them.
create table rating.loaded_cell (
    load_id integer not null references rating.load,
    coverage text,
    year integer not null,
    age integer not null,
    claim_count float8,
    claim_amount numeric,
    premium numeric,
    unique nulls not distinct (load_id, coverage, year, age)
);

-- What each run of `develop` found, for each coverage and measure.
create table rating.reserve (
    run_id integer references rating.run,
    portfolio text not null,
    coverage text,
    measure text,
    source text not null,
    method text not null,
    valued_on date not null,
    tail float8 not null,
    std_error float8,
    primary key (run_id, coverage, measure)
);

create table rating.triangle (
    run_id integer,
    coverage text,
    measure text,
    year integer,
    age integer,
    value float8 not null,
    primary key (run_id, coverage, measure, year, age),
    foreign key (run_id, coverage, measure) references rating.reserve
);

create table rating.development_factor (
    run_id integer,
    coverage text,
    measure text,
    age integer,
    indicated float8,
    selected float8 not null,
    to_ultimate float8 not null,
    sigma float8,
    years integer not null,
    primary key (run_id, coverage, measure, age),
    foreign key (run_id, coverage, measure) references rating.reserve
);

create table rating.ultimate (
    run_id integer,
    coverage text,
    measure text,
    year integer,
    age integer not null,
    reported float8 not null,
    to_ultimate float8 not null,
    timing float8 not null,
    ultimate float8 not null,
    std_error float8,
    primary key (run_id, coverage, measure, year),
    foreign key (run_id, coverage, measure) references rating.reserve
);
