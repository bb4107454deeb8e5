-- `bi.quote`. It runs nothing that an operator stored: a version's form and rates are data.

-- A session remembers the rows that it has held to a seal, and hashes them again only if any is new.
create or replace function rating.is_intact(chosen rating.version) returns boolean language plpgsql stable as $$
declare
    setting text := 'rating.intact_' || left(chosen.seal, 32);
    state text := concat_ws(' ', chosen.portfolio, chosen.version,
        (select xmin from rating.version where (portfolio, version) = (chosen.portfolio, chosen.version)));
    writers text;
begin
    if chosen.seal is null then
        return true;
    end if;
    select count(*) || ' ' || sum(xmin::text::bigint) into writers from rating.scorecard
    where (portfolio, version) = (chosen.portfolio, chosen.version);
    state := concat_ws(' ', state, writers);
    select count(*) || ' ' || sum(writer::text::bigint) into writers from (
        select xmin from rating.model where (portfolio, version) = (chosen.portfolio, chosen.version)
        union all select xmin from rating.relativity where (portfolio, version) = (chosen.portfolio, chosen.version)
        union all select xmin from rating.plan_factor where (portfolio, version) = (chosen.portfolio, chosen.version)
    ) rates (writer);
    state := concat_ws(' ', state, writers);
    if current_setting(setting, true) = state then
        return true;
    elsif chosen.seal = rating.seal_of(chosen.portfolio, chosen.version) then
        return set_config(setting, state, false) = state;
    end if;
    return false;
end $$;

-- The form of a version that this reader may quote with.
create or replace function rating.form_for(name text, number integer, day date) returns jsonb
language plpgsql stable as $$
declare
    own rating.portfolio := (select p from rating.portfolio p where portfolio = name and name in (select portfolio from bi.portfolio));
    chosen rating.version;
    found_form jsonb;
begin
    if own.portfolio is null then
        raise exception 'there is no portfolio %', rating.shown(name);
    elsif own.removed_at is not null and number is null then
        raise exception '% has been removed; an approver''s `rating accept` brings it back', name;
    end if;
    select * into chosen from rating.version
    where portfolio = name and version = coalesce(number, (select rating.version_on(name, coalesce(day, rating.today(name)))));
    if not found then
        raise exception '%', case when number is not null then format('%s has no version %s', name, number)
                                  when day is not null then format('no version of %s was in force on %s', name, day)
                                  else format('%s has no live version; approve one, or name one', name) end;
    elsif not rating.is_intact(chosen) then
        raise exception 'the stored rates of version % are not those that were approved, so they will not be used; '
            'run `rating verify`, and restore a backup', chosen.version;
    end if;
    select form into found_form from rating.quote_form where (portfolio, version) = (name, chosen.version);
    if not found then
        raise exception 'version % of % cannot be quoted here until `rating db upgrade` has been run', chosen.version, name;
    end if;
    return found_form || jsonb_build_object('portfolio', name, 'version', chosen.version);
end $$;

-- One coverage's prices, with all that its decision needs. `rows` are the policy's past.
create or replace function rating.priced(
    form jsonb, cells jsonb, rows jsonb, valuation jsonb, today date, has_lines boolean
) returns jsonb language plpgsql stable as $$
declare
    own text := form ->> 'portfolio';
    number integer := form -> 'version';
    covered text := cells ->> 'coverage';
    plan jsonb := coalesce((
        select jsonb_object_agg(f.name, value order by coverage <> 'all') from rating.plan_factor f
        where (portfolio, version) = (own, number) and coverage in (covered, 'all')), '{}');
    card rating.scorecard := rating.card_of(form, covered);
    scale float8 := coalesce((plan ->> 'off_balance')::float8, 1) * coalesce((plan ->> 'trend')::float8, 1);
    cut date := coalesce((valuation ->> 'known_on')::date + 1, current_date);
    year integer := cells ->> 'year';
    past jsonb := '{}';
    is_unnamed boolean := false;
    rated jsonb;
    frequency float8;
    severity float8;
    pure_premium float8;
    premium float8;
begin
    if form ? 'history' then
        is_unnamed := cells ->> 'risk_id' is null
            and (select min(e ->> 'risk_id') <> '' from jsonb_array_elements(rows) e where e ->> 'coverage' = covered)
            and (plan ? 'credibility_k' or exists (
                select from jsonb_each(form -> 'factors') where value ? 'history' and cells ->> (value ->> 'stated') is null));
        rows := (select coalesce(jsonb_agg(e), '[]') from jsonb_array_elements(rows) e
                 where e ->> 'coverage' = covered and e ->> 'risk_id' = coalesce(cells ->> 'risk_id', ''));
        past := case when form ->> 'history' = 'by date' then rating.past_by_date(rows, (cells ->> 'asked_for')::date, today, cut)
                     else rating.past_by_year(form, rows, year) end
            || jsonb_build_object('cut', cut, 'is_looked_up', not exists (
                select from jsonb_each(form -> 'factors') where value ? 'history' and cells ->> (value ->> 'stated') is not null));
    end if;
    rated := rating.rated(form, cells, past);
    frequency := rated ->> 'frequency';
    if plan ? 'credibility_k' then
        frequency := frequency * coalesce((plan ->> 'credibility_balance')::float8, 1) * rating.held(
            rating.own_ratio(form, rows, valuation, past, year, (plan ->> 'credibility_k')::float8),
            (plan ->> 'credibility_floor')::float8, (plan ->> 'credibility_cap')::float8);
    end if;
    severity := case when rated ? 'severity' then rated ->> 'severity' else plan ->> 'mean_claim' end;
    pure_premium := coalesce((rated ->> 'pure_premium')::float8, frequency * severity) * scale;
    if plan ? 'selection' or plan ? 'loading' and not has_lines then
        premium := rating.premium_of(plan, pure_premium);
    end if;
    if rated ->> 'unpriced' is null and (
        rated @> '{"in_scope": false}' or has_lines and not plan ? 'selection'
        or pure_premium is null and form @> '{"needs_amounts": true}')
    then
        rated := rated || jsonb_build_object('unpriced', format('coverage ''%s'' is not priced by this version', covered));
    end if;
    if rated @> '{"is_chance": true}' and frequency >= 1 then
        rated := rated || jsonb_build_object('doubtful', concat_ws('; ', rated ->> 'doubtful', 'a claim is certain'));
    end if;
    if is_unnamed then
        return jsonb_build_object(
            'cells', cells, 'scale', scale, 'risk_premium', pure_premium * rating.without_barred(card, rated),
            'rated', rated || '{"unpriced": "its policy is in the book, so its history needs the risk''s id"}');
    end if;
    return jsonb_build_object(
        'cells', cells, 'rated', rated, 'scale', scale, 'frequency', frequency, 'severity', severity,
        'pure_premium', pure_premium, 'premium', premium,
        'charged', rating.charged_for(plan, premium, (cells ->> 'exposure')::float8),
        'score', case when card.coverage is not null then rating.score_of(form, card, rated) end,
        'risk_premium', pure_premium * rating.without_barred(card, rated));
end $$;

create or replace function bi.quote(portfolio text, applicant jsonb, version integer, day date default null)
returns table (
    line integer, policy_id text, coverage text, frequency float8, severity float8, pure_premium float8,
    premium float8, score float8, decision text, reason text, charged float8
) language plpgsql stable security definer
set search_path = pg_catalog, pg_temp set extra_float_digits = 3 set datestyle = 'ISO'
set standard_conforming_strings = on set plan_cache_mode = force_generic_plan set jit = off as $$
#variable_conflict use_column
declare
    form jsonb := rating.form_for(portfolio, version, day);
    number integer := form -> 'version';
    today date := coalesce(day, rating.today(portfolio));
    lines text[] := array(select distinct f.name from rating.plan_factor f where (portfolio, version) = ($1, number));
    uses text[] := case
        when exists (select from rating.scorecard where (portfolio, version) = ($1, number) and max_loss_ratio is not null)
            then '{rule,term}'::text[]
        when lines && '{selection,loading}' then '{term}' else '{}' end;
    own record;
    year integer;
    rows jsonb := '[]';
    valuation jsonb;
begin
    if jsonb_typeof(applicant) is distinct from 'object' then
        raise exception 'an applicant is one JSON object, of columns and their values';
    end if;
    own := rating.read_applicant(form, applicant, uses, today);
    if form ? 'history' then
        valuation := (select v.valuation from rating.valuation v where portfolio = $1 order by valuation_id desc limit 1);
        rows := case when own.cells ->> 'policy_id' is null then rows else rating.past_rows(form, own.cells ->> 'policy_id') end;
        if rows is null or rows <> '[]' and 'credibility_k' = any(lines) and valuation @> '{"cover": {"has_long_rows": true}}' then
            own.problem := coalesce(own.problem, 'its history cannot be looked up from SQL; use `rating quote`');
        end if;
    end if;
    if own.problem is not null then
        return query
        select 1, c ->> 'policy_id', c ->> 'coverage', null::float8, null::float8, null::float8, null::float8,
               null::float8, 'refer', own.problem, null::float8
        from rating.covered_rows(form, own.cells) c;
        return;
    end if;

    -- Without a date, the quote is for the year after the book's last.
    year := coalesce((own.cells ->> 'year')::float8, date_part('year', (own.cells ->> 'start_date')::date), (
        select max(e.year) + 1 from rating.experience e where portfolio = $1 and e.rows > 0
        having form @> '{"is_dated": false}' or max(e.year) < date_part('year', today)), date_part('year', today));
    own.cells := own.cells || jsonb_build_object(
        'year', year, 'asked_for', own.cells -> 'start_date',
        'start_date', coalesce((own.cells ->> 'start_date')::date, case when own.cells ->> 'year' is null then today end));
    return query
    with priced as materialized (
        select p.*, n, rating.card_of(form, c ->> 'coverage') as card
        from rating.covered_rows(form, own.cells) with ordinality covered (c, n),
             jsonb_to_record(rating.priced(form, c, rows, valuation, today, 'selection' = any(lines))) p (
                 cells jsonb, rated jsonb, scale float8, frequency float8, severity float8, pure_premium float8,
                 premium float8, charged float8, score float8, risk_premium float8)
    )
    select 1, cells ->> 'policy_id', cells ->> 'coverage', frequency, severity, pure_premium, premium, score,
           case when referral is null then ruled.decision else 'refer' end, coalesce(referral, ruled.reason), charged
    from priced, coalesce(rated ->> 'unpriced', rated ->> 'doubtful') referral,
         rating.decide(card, rated, cells, score, risk_premium, case when (card).threshold_basis = 'policy' then (
             select sum(risk_premium / case when (card).threshold_is_average then scale else 1 end) from priced
         ) else risk_premium end, scale) ruled
    order by n;
end $$;
comment on function bi.quote(text, jsonb, integer, date) is
    'One applicant''s prices under a numbered version or, with a null one, that in force on a day.';

create or replace function bi.quote(portfolio text, applicant jsonb)
returns table (
    line integer, policy_id text, coverage text, frequency float8, severity float8, pure_premium float8,
    premium float8, score float8, decision text, reason text, charged float8
) language sql stable as 'select * from bi.quote($1, $2, null::integer)';
comment on function bi.quote(text, jsonb) is 'One applicant''s prices under the live version: a row for each coverage.';
