-- Derived columns, worked out as in `ingest/values/evaluation.py`. A formula is a tree, and never code.
-- A value is text behind a letter for its kind: `n` number, `t` text, `d` date, `b` truth.

create or replace function rating.as_kind(value text, kind text) returns text language plpgsql immutable as $$
declare
    own text := left(value, 1);
    wanted text := case kind when 'number' then 'n' when 'text' then 't' when 'date' then 'd' when 'truth' then 'b' end;
    bare text := substr(value, 2);
    nouns constant jsonb := '{"n": "a number", "t": "a text", "d": "a date", "b": "a condition"}';
begin
    case coalesce(own || nullif(wanted, own), 'same')
        when 'same' then return value;
        when 'bt', 'dt' then return 't' || bare;
        when 'bn' then return 'n' || bare::boolean::integer;
        when 'nb' then return 'b' || (nullif(bare, 'NaN')::float8 <> 0)::text;
        when 'nt' then return 't' || coalesce(trim_scale(nullif(bare, 'NaN')::float8::numeric)::text, '#NUM!');
        when 'tn' then return 'n' || case when bare ~ '^-?([0-9]+\.?[0-9]*|\.[0-9]+)$' then bare else 'NaN' end;
        else raise exception 'a formula has % where it needs %', nouns ->> own, nouns ->> wanted;
    end case;
end $$;

create or replace function rating.alike(parts text[]) returns text[] language plpgsql immutable as $$
declare
    kind text := (select name from (values (1, 'd', 'date'), (2, 't', 'text'), (3, 'n', 'number')) kinds (n, letter, name)
                  where letter in (select left(part, 1) from unnest(parts) part) order by n limit 1);
begin
    return array(select rating.as_kind(part, kind) from unnest(parts) part);
end $$;

create or replace function rating.rounded_off(number float8) returns float8 language sql immutable
return case when abs(number) < 1e15 then round(number * 1e10) / 1e10 else number end;

-- Below zero if the first is less. Texts compare as levels do.
create or replace function rating.compared(first text, second text, keeps_case boolean) returns integer
language plpgsql immutable as $$
declare
    pair text[] := rating.alike(array[first, second]);
    one text := substr(pair[1], 2);
    other text := substr(pair[2], 2);
begin
    if pair[1] like 'n%' then
        return sign(rating.rounded_off(nullif(one, 'NaN')::float8) - rating.rounded_off(nullif(other, 'NaN')::float8));
    end if;
    return bttextcmp(rating.level_key(one, keeps_case) collate "C", rating.level_key(other, keeps_case));
end $$;

create or replace function rating.on_numbers(operation text, x float8[]) returns text language plpgsql immutable as $$
declare
    scale float8;
begin
    if array_position(x, null) is not null then
        return null;
    elsif 'NaN' = any(x) then
        return 'nNaN';
    end if;
    scale := case when operation = 'round' then 10 ^ floor(coalesce(x[2], 0)) end;
    return 'n' || case operation
        when '+' then x[1] + x[2] when '-' then x[1] - x[2] when '*' then x[1] * x[2] when '/' then x[1] / x[2]
        when '^' then x[1] ^ x[2] when '%' then x[1] - x[2] * floor(rating.rounded_off(x[1] / x[2]))
        when 'abs' then abs(x[1]) when 'log' then ln(x[1]) when 'exp' then exp(x[1]) when 'sqrt' then sqrt(x[1])
        when 'floor' then floor(rating.rounded_off(x[1])) when 'ceil' then ceil(rating.rounded_off(x[1]))
        when 'round' then sign(x[1]) * floor(round(abs(x[1]) * scale * 1e8) / 1e8 + 0.5) / scale
        when 'min' then (select min(n) from unnest(x) n) when 'max' then (select max(n) from unnest(x) n)
        when 'number' then x[1] end;
exception when data_exception then
    return 'nNaN';
end $$;

create or replace function rating.on_dates(operation text, parts text[]) returns text language plpgsql stable as $$
declare
    days date[] := array(select case when part like 'd%' then substr(part, 2)::date end from unnest(parts) part);
    x float8[] := array(select case when part like 'n%' then substr(part, 2)::float8 end from unnest(parts) part);
    months integer;
    day date;
begin
    if array_position(parts, null) is not null then
        return null;
    elsif operation in ('year', 'quarter', 'month', 'day') then
        return 'n' || date_part(operation, days[1]);
    elsif operation in ('months', 'years') then
        months := 12 * (date_part('year', days[2]) - date_part('year', days[1]))
            + date_part('month', days[2]) - date_part('month', days[1])
            - (date_part('day', days[2]) < date_part('day', days[1]))::integer;
        return 'n' || case when operation = 'months' then months else floor(months / 12.0) end;
    elsif operation in ('days', '-') and days[2] is not null then
        return 'n' || (days[1] - days[2]) * case when operation = '-' then 1 else -1 end;
    end if;
    day := case operation
        when '+' then coalesce(days[1], days[2]) + floor(coalesce(x[1], x[2]))::integer
        when '-' then days[1] + floor(-x[2])::integer
        when 'add_months' then days[1] + make_interval(months => floor(x[2])::integer)
        when 'min' then (select min(d) from unnest(days) d) when 'max' then (select max(d) from unnest(days) d)
        when 'date' then coalesce(days[1], make_date(x[1]::integer, x[2]::integer, x[3]::integer)) end;
    return case when day between '1850-01-01' and '2199-12-31' then 'd' || day end;
exception when data_exception then
    return null;
end $$;

-- A column whose kind its formula leaves open is what it looks like.
create or replace function rating.formula_input(node jsonb, given jsonb) returns text language plpgsql stable as $$
declare
    cell text := rating.given_cell(given, node);
    plain text := nullif(btrim(rating.narrowed(cell), e' \t\r\n'), '');
    kind text := node ->> 'kind';
begin
    if kind in ('any', 'ordered') then
        kind := case when plain ~ '^([0-9]{4}-[0-9]{2}-|(18|19|20|21)[0-9]{6}$)' then 'date'
                     when kind = 'ordered' or rating.is_absent(plain) then 'number'
                     when plain ~ '^[-+]?[0-9.]+([eE][-+]?[0-9]+)?$' and plain !~ '^(0[0-9]|[0-9]{15})' then 'number'
                     else 'text' end;
    end if;
    if kind = 'truth' and lower(plain) !~ '^(true|t|yes|y|1|1\.0|false|f|no|n|0|0\.0)$' then
        perform rating.refuse_cell(node ->> 'heading', cell, 'is neither true nor false');
    end if;
    return case kind
        when 'number' then 'n' || rating.read_number(node, cell)
        when 'date' then 'd' || rating.read_date(node || '{"may_be_open": true}', cell)
        when 'truth' then 'b' || (lower(plain) ~ '^[ty1]')::text
        else 't' || plain end;
end $$;

create or replace function rating.formula(node jsonb, given jsonb, keeps_case boolean) returns text
language plpgsql stable as $$
declare
    operation text := node ->> 'operation';
    parts text[];
    signs integer[];
    value text;
begin
    if node is null then
        return null;
    elsif operation = 'column' then
        return rating.formula_input(node, given);
    elsif operation = 'constant' then
        return rating.as_kind(node ->> 'value', node ->> 'kind');
    end if;
    parts := array(select rating.formula(part, given, keeps_case) from jsonb_array_elements(node -> 'parts') part);
    if operation in ('==', '!=', '<', '<=', '>', '>=', 'in') then
        signs := array(select rating.compared(parts[1], other, keeps_case) from unnest(parts[2:]) other);
        value := 'b' || case operation
            when '!=' then signs[1] <> 0 when '<' then signs[1] < 0 when '<=' then signs[1] <= 0
            when '>' then signs[1] > 0 when '>=' then signs[1] >= 0
            else case when array_position(signs, null) is null then 0 = any(signs) end end::text;
    elsif operation in ('and', 'or', 'not') then
        value := 'b' || case operation
            when 'and' then parts[1] = 'btrue' and parts[2] = 'btrue'
            when 'or' then parts[1] = 'btrue' or parts[2] = 'btrue' else parts[1] <> 'btrue' end::text;
    elsif operation = 'if' then
        value := (rating.alike(parts[2:]))[case parts[1] when 'btrue' then 1 when 'bfalse' then 2 end];
    elsif operation = 'coalesce' then
        value := (array_remove(rating.alike(parts), null))[1];
    elsif operation = 'is_blank' then
        value := 'b' || (parts[1] is null)::text;
    elsif operation in ('text', 'concat') then
        value := (select 't' || string_agg(substr(part, 2), '') from unnest(parts) part having count(part) = count(*));
    elsif operation in ('left', 'right') then
        signs := array[floor(substr(parts[2], 2)::float8)];
        value := 't' || case operation when 'left' then left(substr(parts[1], 2), signs[1])
                                       else right(substr(parts[1], 2), signs[1]) end;
    elsif operation = 'map' then
        -- Its levels stand in the form by their keys, so that a long map is no slower.
        value := rating.formula(coalesce(
            node -> 'map' -> rating.level_key(substr(parts[1], 2), keeps_case), node -> 'default'), given, keeps_case);
        if parts[1] is null then
            value := null;
        elsif not (node -> 'map' ? rating.level_key(substr(parts[1], 2), keeps_case) or node ? 'default') then
            value := case when node @> '{"gives_text": true}' then parts[1] else 'nNaN' end;
        end if;
    elsif operation in ('date', 'year', 'quarter', 'month', 'day', 'days', 'months', 'years', 'add_months')
        or exists (select from unnest(parts) part where part like 'd%')
    then
        value := rating.on_dates(operation, parts);
    else
        value := rating.on_numbers(operation, array(
            select substr(rating.as_kind(part, 'number'), 2)::float8 from unnest(parts) part));
    end if;
    return rating.as_kind(value, node ->> 'kind');
end $$;

-- The cell of a column that is derived, to be read as any other is.
create or replace function rating.derived_cell(form jsonb, wanted jsonb, given jsonb) returns text
language plpgsql stable as $$
declare
    value text := rating.formula(wanted -> 'formula', given, (form -> 'case_sensitive')::boolean);
begin
    if value = 'nNaN' or value like '%#NUM!%' or value is null and wanted @> '{"has_null": false}' and not exists (
        select from jsonb_array_elements(wanted -> 'inputs') input where rating.formula_input(input, given) is null
    ) then
        perform rating.refuse_cell(wanted ->> 'heading', '', case wanted ->> 'kind'
            when 'date' then 'is not a day from 1850 to 2199'
            else 'has no answer: it divides by zero, or meets a level or a number that it cannot take' end);
    end if;
    return case when value like 'n%' then rating.rounded_off(substr(value, 2)::float8)::text else substr(value, 2) end;
end $$;
