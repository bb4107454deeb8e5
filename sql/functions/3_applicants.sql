-- From an applicant's JSON to the row that is rated, as in `rating/operations/quotes.py`.

-- The first name that a column needs and the applicant lacks; null if it can be read.
create or replace function rating.lacking(wanted jsonb, given jsonb) returns text language plpgsql immutable as $$
declare
    input jsonb;
begin
    if given ? (wanted ->> 'key') and not wanted @> '{"reads_itself": true}' then
        return null;
    end if;
    for input in select jsonb_array_elements(wanted -> 'inputs') loop
        if not given ? (input ->> 'key') then
            return format('%s, which derived.%s needs', rating.shown(input ->> 'heading'), wanted ->> 'heading');
        end if;
    end loop;
    return case when not wanted ? 'formula' then rating.shown(wanted ->> 'heading') end;
end $$;

-- A column of the applicant's that the portfolio has no use for, and that may be meant for this one.
create or replace function rating.mistaken(form jsonb, wanted jsonb, given jsonb) returns text
language plpgsql immutable as $$
begin
    return (select min(name) from jsonb_object_keys(given - array(select jsonb_array_elements_text(form -> 'known'))) name
            where wanted -> 'near' ? regexp_replace(name collate "C", '[ -/:-@[-`{-~]', '', 'g'));
end $$;

-- A derived column is worked out if its inputs are all there, and is otherwise read as it is given.
create or replace function rating.read_column(form jsonb, wanted jsonb, given jsonb) returns text
language plpgsql stable as $$
begin
    return rating.read_cell(form, wanted, case
        when wanted ? 'formula' and rating.lacking(wanted - 'key', given) is null
        then rating.derived_cell(form, wanted, given) else rating.given_cell(given, wanted) end);
end $$;

-- The columns that the lookups give, and the first key that is not in its lookup.
create or replace function rating.looked_up(form jsonb, given jsonb, out cells jsonb, out problem text)
language plpgsql stable as $$
declare
    own jsonb;
    load rating.lookup_in_force;
    names text[];
    keys text[];
    found_cells jsonb;
begin
    cells := '{}';
    for own in select jsonb_array_elements(form -> 'lookups') loop
        continue when exists (select from jsonb_array_elements(own -> 'keys') k where rating.lacking(k, given) is not null);
        select l.* into load from rating.lookup_in_force l
        where l.portfolio = form ->> 'portfolio' and l.lookup = own ->> 'name';
        names := array(
            select c ->> 'name' from jsonb_array_elements(form -> 'columns') c
            where c ->> 'name' = any(load.columns) and (own @> '{"overrules": true}' or rating.lacking(c, given) is not null));
        continue when names = '{}';
        begin
            keys := array(select coalesce(rating.read_column(form, k, given), '') from jsonb_array_elements(own -> 'keys') k);
            select l.cells into found_cells from book.lookup_row l
            where load_id = load.load_id and key = lower(translate(array_to_string(keys, chr(31)), e' \u00a0', '') collate "C");
            if not found then
                raise sqlstate 'R0001' using message = format('%s ''%s'' is not in the lookup %s',
                    own ->> 'headings', array_to_string(keys, ', '), own ->> 'name');
            end if;
        exception when sqlstate 'R0001' then
            problem := coalesce(problem, sqlerrm);
        end;
        cells := cells || (select jsonb_object_agg(name, found_cells ->> name) from unnest(names) name);
    end loop;
end $$;

-- Days over 365, not counting 29 February, as in `ingest/values/periods.py`.
create or replace function rating.years_between(start date, finish date) returns float8 language sql immutable
return (365 * (date_part('year', finish) - date_part('year', start))
        + (make_date(2001, date_part('month', finish)::integer, 1) - make_date(2001, date_part('month', start)::integer, 1))
        + date_part('day', finish) - date_part('day', start)
        + (date_part('month', start) = 2 and date_part('day', start) = 29
           and date_part('month', finish) = 2 and date_part('day', finish) = 28)::integer) / 365;

-- `cells` are by the book's names for its columns. `uses` names those of the optional ones that the version reads.
create or replace function rating.read_applicant(
    form jsonb, applicant jsonb, uses text[], today date, out cells jsonb, out problem text
) language plpgsql stable as $$
declare
    given jsonb := (select coalesce(jsonb_object_agg(rating.heading(key), value), '{}') from jsonb_each(applicant));
    lookups record := rating.looked_up(form, given);
    wanted jsonb;
    lack text;
    start date;
    finish date;
begin
    if (select count(*) from jsonb_object_keys(applicant)) > (select count(*) from jsonb_object_keys(given)) then
        raise exception 'two of the applicant''s columns have one name, but for its case or its spaces';
    end if;
    cells := lookups.cells;
    for wanted in select jsonb_array_elements(form -> 'columns') loop
        continue when cells ? (wanted ->> 'name') or given ? (wanted ->> 'yields_to')
            or wanted ? 'only_for' and wanted ->> 'only_for' <> all(uses);
        if rating.lacking(wanted, given) is not null then
            lack := rating.lacking(wanted, given);
            if rating.mistaken(form, wanted, given) is not null then
                raise exception 'the column % would not be used, since the portfolio reads %; name it so, or leave it out',
                    rating.shown(rating.mistaken(form, wanted, given)), lack;
            end if;
            continue when wanted @> '{"optional": true}' or given ? (wanted ->> 'stands_in');
            raise exception 'the applicant has no column %', lack;
        end if;
        begin
            cells := cells || jsonb_build_object(wanted ->> 'name', rating.read_column(form, wanted, given));
            start := cells ->> 'start_date';
            if wanted @> '{"is_birth": true}' and (cells ->> (wanted ->> 'name'))::date > coalesce(start, today) then
                perform rating.refuse_cell(wanted ->> 'heading', cells ->> (wanted ->> 'name'), 'is a birth after the start');
            elsif wanted ->> 'name' = 'end_date' then
                finish := (cells ->> 'end_date')::date + coalesce((form ->> 'stated_end_inclusive')::boolean, (
                    select end_inclusive from rating.standing_load
                    where portfolio = form ->> 'portfolio' and end_inclusive is not null order by load_id desc limit 1
                ), false)::integer;
                if finish < start then
                    perform rating.refuse_cell(wanted ->> 'heading', cells ->> 'end_date', 'is before the start date');
                end if;
            end if;
        exception when sqlstate 'R0001' then
            problem := coalesce(problem, sqlerrm);
            cells := cells || jsonb_build_object(wanted ->> 'name', null);
        end;
    end loop;
    cells := cells || jsonb_build_object('exposure', coalesce(
        (cells ->> 'exposure')::float8,
        coalesce((cells ->> 'policy_count')::float8, 1)
            * coalesce(rating.years_between(start, finish), (form -> 'usual_exposure')::float8)));
    if problem is not null then
        cells := jsonb_build_object('policy_id', cells -> 'policy_id', 'coverage', cells -> 'coverage');
    end if;
    problem := coalesce(problem, lookups.problem);
end $$;

-- A row for the coverage that the applicant names, or else for each that it holds or that is priced.
create or replace function rating.covered_rows(form jsonb, cells jsonb) returns setof jsonb
language plpgsql immutable as $$
declare
    has_own boolean := exists (select from jsonb_object_keys(cells) name where name like '%@%');
    coverages text[] := array[cells ->> 'coverage'];
begin
    if coverages[1] is null and has_own then
        coverages := array(
            with signs as (
                select key, (select cells ->> name from jsonb_array_elements_text(value) name where cells ? name limit 1)::float8 as amount,
                       not exists (select from jsonb_array_elements_text(value) name where cells ? name) as has_none
                from jsonb_each(form -> 'signs'))
            select key from signs
            where has_none or amount <> 0 or not exists (select from signs where has_none or amount <> 0)
            order by key collate "C");
    elsif coverages[1] is null then
        coverages := array(select jsonb_array_elements_text(form -> 'covered'));
    end if;
    return query
    select cells || jsonb_build_object('coverage', coverage) || coalesce((
        select jsonb_object_agg(field, case when field = 'exposure' then coalesce(value, '0') else value end)
        from jsonb_each_text(cells), split_part(key, '@', 1) field where key = field || '@' || coverage), '{}')
    from unnest(coverages) coverage;
end $$;

-- By factor, the value that is rated, as `Book.rows` gives it. `past` has the history.
create or replace function rating.factor_values(form jsonb, cells jsonb, past jsonb) returns jsonb
language plpgsql stable as $$
declare
    factor record;
    number float8;
    found_values jsonb := '{}';
begin
    for factor in select key as name, value as spec, cells ->> (value ->> 'column') as cell from jsonb_each(form -> 'factors') loop
        if factor.spec @> '{"is_category": true}' then
            found_values := found_values || jsonb_build_object(factor.name, coalesce(factor.cell, '(missing)'));
            continue;
        elsif factor.spec ? 'history' then
            number := past ->> (factor.spec ->> 'history');
        elsif factor.spec ? 'stated' then
            number := date_part('year', age(
                coalesce((cells ->> 'start_date')::date, make_date(greatest((cells ->> 'year')::integer, 1), 1, 1))::timestamp,
                factor.cell::timestamp));
        else
            number := factor.cell;
        end if;
        if factor.spec ? 'stated' then
            number := nullif(coalesce((cells ->> (factor.spec ->> 'stated'))::float8, number), -1);
        end if;
        found_values := found_values || jsonb_build_object(
            factor.name, rating.held(number, (factor.spec ->> 'min')::float8, (factor.spec ->> 'max')::float8));
    end loop;
    return found_values;
end $$;

create or replace function rating.held(number float8, low float8, high float8) returns float8 language sql immutable
return case when number is not null then least(greatest(number, low), high) end;
