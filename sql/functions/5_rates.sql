-- One row's rates, read from the sealed tables, as `rating/queries` compiles them for many.

-- The band that holds a number, among triples of a name and two limits.
create or replace function rating.band_of(bands jsonb, number float8, blank text) returns text
language plpgsql immutable as $$
begin
    return case when number is null then blank else (
        select band ->> 0 from jsonb_array_elements(bands) band
        where (number < (band ->> 1)::float8 or number >= (band ->> 2)::float8) is not true limit 1) end;
end $$;

-- A factor's level as text; for a number, its value.
create or replace function rating.level_of(factor jsonb, value text) returns text language plpgsql immutable as $$
begin
    return case when factor @> '{"is_category": true}' then value
                when factor ? 'bands' then rating.band_of(factor -> 'bands', value::float8, factor ->> 'blank')
                else coalesce(value::float8::text, '(missing)') end;
end $$;

-- A table's answer, as selected and as indicated, or else the problems of its factors one by one.
create or replace function rating.table_rate(
    form jsonb, own jsonb, risk jsonb, out level text, out selected float8, out indicated float8, out problems text[],
    out exposure float8
) language plpgsql stable as $$
declare
    name text := form ->> 'portfolio';
    number integer := form -> 'version';
    model_name text := own ->> 'model';
    first integer := own -> 'first';
    last integer := own -> 'last';
    part jsonb;
    factor jsonb;
    value text;
    x float8;
    wanted text[] := '{}';
    shown text[];
    power float8 := 1;
    blanks text[];
begin
    for part in select jsonb_array_elements(own -> 'parts') loop
        factor := form -> 'factors' -> (part ->> 'factor');
        value := risk ->> (part ->> 'factor');
        level := case when part ? 'bands' then rating.band_of(part -> 'bands', value::float8, factor ->> 'blank')
                      when part ->> 'form' = 'levels' then value end;
        shown := shown || coalesce(level, rating.level_of(factor, value));
        if part ->> 'form' in ('levels', 'bands') then
            wanted := array_append(wanted, level);
            continue;
        end if;
        x := rating.held(value::float8, (part -> 'held' ->> 0)::float8, (part -> 'held' ->> 1)::float8);
        continue when part ->> 'form' = 'smooth' and x is not null;
        power := power * ((rating.transformed(factor ->> 'transform', x) - (part -> 'origin')::float8)
                          / (part -> 'unit')::float8) ^ (part -> 'power')::integer;
        if value is null then
            blanks := blanks || format('%s is blank', part ->> 'factor');
        elsif rating.transformed(factor ->> 'transform', value::float8) is null then
            blanks := blanks || format('%s %s has no %s', part ->> 'factor', value::float8, factor ->> 'transform');
        end if;
    end loop;
    level := array_to_string(shown, ':');

    if own -> 'parts' -> 0 ->> 'form' = 'smooth' then
        select y0 + (y1 - y0) * along, i0 + (i1 - i0) * along into selected, indicated
        from (
            select levels[1]::float8 as x0, ln(r.selected) as y0, ln(r.indicated) as i0,
                   lead(levels[1]::float8) over rising as x1, lead(ln(r.selected), 1, 0) over rising as y1,
                   lead(ln(r.indicated), 1, 0) over rising as i1
            from rating.relativity r
            where (portfolio, version, model) = (name, number, model_name) and position between first and last
            window rising as (order by levels[1]::float8)
        ) points, coalesce(greatest((x - x0) / (x1 - x0), 0), 0) along
        where x is not null and (x < x1 or x1 is null) order by x0 limit 1;
    else
        select ln(r.selected) * power, ln(r.indicated) * power, r.exposure into selected, indicated, exposure
        from rating.relativity r
        where (portfolio, version, model) = (name, number, model_name) and position between first and last
          and levels = wanted;
    end if;
    if selected is null then
        problems := array(
            select case when shown_as = '(missing)' then format('%s is blank', axis ->> 'factor')
                        else format('%s ''%s'' was not seen by this version', axis ->> 'factor', shown_as) end
            from (select axis, row_number() over ()::integer as n from jsonb_array_elements(own -> 'parts') axis
                  where axis ->> 'form' in ('levels', 'bands')) axes,
                 rating.value_shown(form, risk, axis ->> 'factor') shown_as
            where not exists (
                select from rating.relativity r
                where (portfolio, version, model) = (name, number, model_name) and position between first and last
                  and levels[n] = wanted[n])
        ) || blanks;
    end if;
end $$;

create or replace function rating.transformed(transform text, x float8) returns float8 language sql immutable
return case when transform is null then x
            when transform = 'log' and x > 0 then ln(x)
            when transform = 'log1p' and 1 + x > 0 then ln(1 + x)
            when transform = 'sqrt' and x >= 0 then sqrt(x) end;

create or replace function rating.value_shown(form jsonb, risk jsonb, factor text) returns text
language plpgsql immutable as $$
begin
    return coalesce(case when jsonb_typeof(risk -> factor) = 'number' then (risk ->> factor)::float8::text
                         else risk ->> factor end, form -> 'factors' -> factor ->> 'blank');
end $$;

create or replace function rating.safe_exp(log float8) returns float8 language sql immutable
return exp(float8smaller(float8larger(log, -100), 100));

-- Each message once, in their order; null if there are none.
create or replace function rating.joined(messages text[], separator text default '; ') returns text
language plpgsql immutable as $$
begin
    return (select string_agg(message, separator order by n) from (
        select message, min(n) as n from unnest(messages) with ordinality m (message, n) group by message) once);
end $$;

-- The messages of the filters that a risk fails.
create or replace function rating.outside(form jsonb, model jsonb, risk jsonb) returns text[]
language plpgsql immutable as $$
begin
    return array(
        select format('%s ''%s'' is outside the rows that this version was fitted on', name, rating.value_shown(form, risk, name))
        from jsonb_to_recordset(model -> 'filters') f (name text, levels text[], exclude text[], min float8, max float8)
        where case
            when levels is not null then risk ->> name <> all(levels)
            when exclude is not null then risk ->> name = any(exclude)
            else ((min is null or (risk ->> name)::float8 >= min) and (max is null or (risk ->> name)::float8 <= max)) is not true end);
end $$;

-- By measure, the rate of the model that applies. Beside them are the `tables` with their answers,
-- and what there is to say against the price: `unpriced`, `doubtful` and `flat`.
create or replace function rating.rated(form jsonb, cells jsonb, past jsonb) returns jsonb
language plpgsql stable as $$
declare
    coverage text := cells ->> 'coverage';
    risk jsonb := rating.factor_values(form, cells, past);
    own jsonb;
    each_table jsonb;
    answer record;
    logs float8[];
    factor float8;
    frequency float8 := 1;
    rates jsonb := '{}';
    tables jsonb := '[]';
    outside text[];
    single text[];
    offsets text[];
    joint text[];
    doubtful text[];
    flat text[];
    borrowed text[];
begin
    for own in select m from jsonb_array_elements(form -> 'models') m where (m -> 'coverages' ? coverage) is not false loop
        outside := outside || rating.outside(form, own, risk);
        -- With its tables of history, and without.
        select array[ln(selected), ln(selected)] into logs from rating.relativity
        where (portfolio, version, model, position)
            = (form ->> 'portfolio', (form -> 'version')::integer, own ->> 'name', (own -> 'base')::integer);
        for each_table in select jsonb_array_elements(own -> 'tables') loop
            answer := rating.table_rate(form, each_table, risk);
            logs := array[logs[1] + answer.selected, logs[2] + case when each_table ? 'allowances' then 0 else answer.selected end];
            tables := tables || (each_table - 'parts' || to_jsonb(answer));
            single := single || answer.problems;
            if answer.exposure = 0 and each_table @> '{"is_placed": true}' then
                borrowed := borrowed || format('%s ''%s'' had no exposure, and has the rate of the places around it',
                                               each_table ->> 'term', answer.level);
            elsif answer.problems = '{}' then
                joint := joint || format('%s ''%s'' was not seen by this version', each_table ->> 'term', answer.level);
            end if;
        end loop;

        factor := case when not own ? 'offset' then 1
                       when own @> '{"offset_is_field": false}' then (risk ->> (own ->> 'offset'))::float8
                       when own ->> 'offset' <> 'premium' then (cells ->> (own ->> 'offset'))::float8
                       when (cells ->> 'exposure')::float8 > 0 then (cells ->> 'premium')::float8 / (cells ->> 'exposure')::float8 end;
        if (factor > 0) is not true then
            factor := null;
            offsets := offsets || format('%s is blank or not above zero', own ->> 'offset');
        end if;
        rates := rates || jsonb_build_object(own ->> 'measure', rating.safe_exp(logs[1]) * factor);
        if own ->> 'measure' = 'frequency' then
            frequency := rating.safe_exp(logs[2]) * factor;
            rates := rates || jsonb_build_object('is_chance', own -> 'is_chance');
        end if;
        select doubtful || array_agg(message) filter (where is_line), flat || array_agg(message) filter (where not is_line) || borrowed
        into doubtful, flat
        from jsonb_to_recordset(own -> 'ranges') r (name text, low float8, high float8, is_line boolean, limits text),
             format('%s %s is outside the fitted range %s', name, (risk ->> name)::float8, limits) message
        where (risk ->> name)::float8 not between low and high;
    end loop;

    for each_table in select t from jsonb_array_elements(tables) t where t -> 'allowances' ?| array[coverage, 'all'] loop
        rates := rates || jsonb_build_object(each_table ->> 'measure', (rates ->> (each_table ->> 'measure'))::float8 * rating.allowance(
            form, coalesce(each_table -> 'allowances' -> coverage, each_table -> 'allowances' -> 'all'),
            coverage, past, frequency, (each_table ->> 'selected')::float8));
    end loop;
    if rates @> '{"is_chance": true}' and (rates ->> 'frequency')::float8 > 1 then
        rates := rates || '{"frequency": 1}';
    end if;
    if outside <> '{}' then
        rates := (select jsonb_object_agg(measure, null) from jsonb_object_keys(rates) measure);
    end if;
    return rates || jsonb_build_object(
        'risk', risk, 'tables', tables, 'in_scope', rates <> '{}' and outside = '{}',
        'unpriced', coalesce(rating.joined(outside), rating.joined(single || offsets), rating.joined(joint)),
        'doubtful', rating.joined(doubtful), 'flat', rating.joined(flat));
end $$;

-- From `plan`, a coverage's plan factors, as in `rating/expense_loads.py` and `bill.py`.
create or replace function rating.premium_of(plan jsonb, pure_premium float8) returns float8
language plpgsql immutable as $$
begin
    return (
        select (pure_premium * weighting * (1 + claims_handling + capital) + catastrophe + reinsurance + fixed)
               * loading * selection / (1 - variable - profit)
        from jsonb_to_record(
            '{"weighting": 1, "claims_handling": 0, "capital": 0, "catastrophe": 0, "reinsurance": 0, "fixed": 0,
              "variable": 0, "profit": 0, "loading": 1, "selection": 1}' || plan
        ) lines (weighting float8, claims_handling float8, capital float8, catastrophe float8, reinsurance float8,
                 fixed float8, variable float8, profit float8, loading float8, selection float8));
end $$;

create or replace function rating.charged_for(plan jsonb, premium float8, exposure float8) returns float8
language plpgsql immutable as $$
declare
    amount float8 := premium * abs(exposure) * coalesce((plan ->> 'make_up')::float8, 1);
    minimum float8 := (plan ->> 'minimum')::float8 * abs(exposure);
    step float8 := plan ->> 'round';
begin
    return case when premium is not null then sign(exposure) * coalesce(
        greatest(floor(amount / step + 0.5000001), ceil(minimum / step - 1e-7), 1) * round(step * 1e6) / 1e6,
        greatest(amount, minimum)) end;
end $$;
