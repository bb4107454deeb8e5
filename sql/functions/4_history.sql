-- One applicant's past claims, as `book/history.sql` and `rating/applicant_history.sql` find them for many.

-- A policy's rows with their claims; null if the book does not keep them as the version needs them.
create or replace function rating.past_rows(form jsonb, policy_id text) returns jsonb language plpgsql stable as $$
declare
    own integer := (select portfolio_id from rating.portfolio where portfolio = form ->> 'portfolio');
    is_kept boolean := exists (
        select from rating.derivation d where portfolio = form ->> 'portfolio' and to_jsonb(d) @> (form -> 'derivation'));
    found_rows jsonb;
begin
    execute format(
        'select coalesce(jsonb_agg(e), ''[]'') from book.%I e where policy_id = any($1) and to_load is null',
        case when is_kept then 'experience_' else 'exposures_' end || own)
    into found_rows using array[policy_id, policy_id || '.0'];
    if is_kept or found_rows = '[]' then
        return found_rows;
    elsif form -> 'derivation' @> '{"counts_on_rows": true}' and form ->> 'history' <> 'by date' then
        return (select jsonb_agg(e || jsonb_build_object('claims', e -> 'claim_count')) from jsonb_array_elements(found_rows) e);
    end if;
    return null;
end $$;

create or replace function rating.past_by_year(form jsonb, rows jsonb, year integer) returns jsonb
language plpgsql immutable as $$
declare
    earlier record;
    past jsonb := '{}';
    run integer := 0;
begin
    for earlier in
        select r.year, sum(claims) as claims, sum(exposure) as exposure
        from jsonb_to_recordset(rows) r (year integer, claims float8, exposure float8)
        where r.year < past_by_year.year group by r.year
        having sum(exposure) >= 0.08 or sum(claims) > 0 or form ->> 'history' = 'by row' order by r.year desc
    loop
        exit when earlier.year <> year - 1 - run;
        if run = 0 then
            past := jsonb_build_object('claim_count', earlier.claims, 'exposure', earlier.exposure);
        end if;
        exit when earlier.claims > 0;
        run := run + 1;
    end loop;
    return past || jsonb_build_object(
        'ends', make_date(greatest(year, 2), 1, 1), 'claim_free_years', case when past <> '{}' then run end);
end $$;

create or replace function rating.past_by_date(rows jsonb, asked_for date, today date, cut date) returns jsonb
language plpgsql immutable as $$
declare
    last record;
    term_start date;
    before_term integer;
    claims float8;
    covered_years float8;
begin
    select * into last from jsonb_to_recordset(rows) r (
        start_date date, end_date date, term_start date, cover_from date, prior_exposure float8,
        past_days date[], past_claims float8[])
    where start_date <= coalesce(asked_for, 'infinity') order by start_date desc limit 1;
    term_start := case
        when asked_for < coalesce(last.end_date, 'infinity') then
            case when last.end_date - last.term_start <= 400 then last.term_start
                 else last.term_start + make_interval(
                     years => date_part('year', age(asked_for::timestamp, last.term_start::timestamp))::integer) end
        when asked_for is null and last.end_date > cut - 366 then
            case when last.end_date - last.start_date <= 400 then last.end_date else least(last.end_date, cut) end
        when asked_for is null and last.end_date is null then cut
        else coalesce(asked_for, today) end;
    if coalesce(asked_for - 31, cut - 366) <= coalesce(last.end_date, 'infinity') then
        covered_years := floor((term_start - last.cover_from + 31) / 365::float8);
    end if;
    before_term := width_bucket(term_start - 1, last.past_days);
    claims := round(last.past_claims[before_term] - coalesce(
        last.past_claims[width_bucket((term_start - interval '1 year')::date - 1, last.past_days)], 0));
    return jsonb_build_object(
        'ends', term_start, 'exposure', last.prior_exposure,
        'claim_count', case when claims > 0 then claims when covered_years > 0 then 0 end,
        'claim_free_years', case when claims > 0 then 0 when covered_years > 0 then least(covered_years,
            date_part('year', age(term_start::timestamp, (last.past_days[before_term] + 1)::timestamp))) end);
end $$;

-- The share of a period's claims that should have been reported by the cut.
create or replace function rating.reported(form jsonb, coverage text, start date, finish date, cut date) returns float8
language plpgsql immutable as $$
declare
    lag integer := round(((cut - start) + greatest(cut - finish, 0))::float8 / 30.4375);
    shares jsonb := coalesce(form -> 'reporting' -> 'shares' -> coverage, form -> 'reporting' -> 'shares' -> 'all');
begin
    return coalesce(case when lag >= 0 then (shares -> lag)::float8 end, 1);
end $$;

create or replace function rating.share_run(start date, finish date, cut date) returns float8 language sql immutable
return least(greatest(cut - start, 0)::float8 / greatest(finish - start, 1), 1);

-- What a table of history is multiplied by, for the claims that are not known yet.
create or replace function rating.allowance(
    form jsonb, rule jsonb, coverage text, past jsonb, frequency float8, log_relativity float8
) returns float8 language plpgsql immutable as $$
declare
    finish date := past ->> 'ends';
    cut date := past ->> 'cut';
    since date := cut - (form -> 'reporting' -> 'days')::integer;
    known float8 := rating.share_run(finish - 365, finish, cut) * rating.reported(form, coverage, finish - 365, finish, cut);
    claims float8 := past ->> 'claim_count';
    shape float8 := rule ->> 'shape';
    unknown float8;
begin
    if (known < 1 and claims is not null and past @> '{"is_looked_up": true}' and case
        when form @> '{"is_dated": true}' then finish > since else date_part('year', finish) > date_part('year', since) end
    ) is not true then
        return 1;
    end if;
    unknown := greatest((shape + claims) * (1 - known) / (known + shape / greatest(
        (past ->> 'exposure')::float8 * frequency * (rule ->> 'mean')::float8, 1e-12)), 0.0005);
    if rule ? 'at_zero' then
        return coalesce(case when claims = 0 then 1 + ((rule ->> 'at_zero')::float8 / exp(log_relativity) - 1)
            * (1 - exp(greatest(-shape * ln(1 + unknown / shape), -50))) end, 1);
    end if;
    return coalesce(case when claims < (rule ->> 'top')::float8 then (
        rule -> 'table' -> floor(claims / (rule ->> 'apart')::float8)::integer -> least(
            round((ln(unknown) - ln(0.0005::float8)) / 0.04), jsonb_array_length(rule -> 'table' -> 0) - 1)::integer
    )::float8 end, 1);
end $$;

-- A past row's exposure as far as its claims should be known, and the day that it has run to.
create or replace function rating.known_part(
    form jsonb, cells jsonb, valuation jsonb, out exposure float8, out ended date
) language plpgsql immutable as $$
declare
    cut date := (valuation ->> 'known_on')::date + 1;
    is_earned boolean := valuation @> '{"cover": {"is_earned": true}}';
    year integer := cells ->> 'year';
    start date := cells ->> 'start_date';
    spread_to date := least((cells ->> 'end_date')::date, case when is_earned and start < cut then cut end);
    is_split boolean := valuation @> '{"cover": {"by_loss_year": true}}' and form @> '{"has_days": true}';
    days float8 := rating.day_number(spread_to) - rating.day_number(start);
begin
    exposure := cells ->> 'exposure';
    ended := greatest(least(spread_to, cut), start);
    if not form ? 'reporting' then
        return;
    elsif form @> '{"is_dated": false}' then
        start := make_date(greatest(year, 2), 1, 1);
        ended := make_date(greatest(year + 1, 2), 1, 1);
        exposure := exposure * rating.reported(form, cells ->> 'coverage', start, ended, cut)
            * case when is_earned then 1 else rating.share_run(start, ended, cut) end;
        return;
    end if;
    exposure := exposure * (
        select sum(rating.reported(form, cells ->> 'coverage', low, high, cut) * case
            when days > 0 then (rating.day_number(high) - rating.day_number(low)) / days else (start < cut)::integer end)
        from generate_series(year, year + 2 * is_split::integer) y, greatest(start, make_date(y, 1, 1)) low,
             least(ended, case when is_split then make_date(y + 1, 1, 1) end) high
        where y = year or low < ended);
end $$;

create or replace function rating.day_number(day date) returns integer language sql immutable
return (day - make_date(1904, 3, 1)) - (day - make_date(1904, 3, 1)) / 1461;

-- What the policy's own claims multiply its frequency by, before its limits.
create or replace function rating.own_ratio(form jsonb, rows jsonb, valuation jsonb, past jsonb, year integer, k float8)
returns float8 language plpgsql stable as $$
declare
    is_by_date boolean := form ->> 'history' = 'by date';
    term integer := case when is_by_date then (past ->> 'ends')::date - '2000-01-01' else year end;
begin
    return coalesce((
        select (sum(claims) + k) / (sum(expected) + k)
        from (
            select *, max(own_term) over () as last_term
            from jsonb_array_elements(rows) e, rating.known_part(form, e, valuation) known, lateral (
                select case when is_by_date then (e ->> 'term_start')::date - '2000-01-01' else (e ->> 'year')::integer end as own_term,
                       (e ->> 'claims')::float8 as claims,
                       known.exposure * (rating.rated(form, e, '{}') ->> 'frequency')::float8 as expected
                offset 0) terms
            where own_term < term and expected > 0
        ) earlier
        having case when is_by_date then max(ended) filter (where own_term = last_term) > (past ->> 'ends')::date - 365
                    else max(last_term) = year - 1 end
    ), 1);
end $$;
