-- An applicant's cells, read as `ingest/values` reads a file's. Numbers and dates must be in their
-- plain forms. A cell that cannot be read raises R0001, and its applicant is referred.

create or replace function rating.narrowed(cell text) returns text language plpgsql immutable as $$
begin
    if cell !~ '[\uff01-\uff5e\u3000]' or cell is null then
        return cell;
    end if;
    return (select string_agg(chr(case when code = 12288 then 32
                                       when code between 65281 and 65374 then code - 65248 else code end), '' order by n)
            from string_to_table(cell, null) with ordinality letters (letter, n), ascii(letter) code);
end $$;

-- `lower` depends on the database's locale. This knows the Latin, Greek and Cyrillic capitals.
create or replace function rating.folded(cell text) returns text language plpgsql immutable as $$
begin
    if octet_length(cell) = length(cell) or cell is null then
        return lower(cell collate "C");
    end if;
    return (select replace(string_agg(chr(code + case
                when code between 65 and 90 or code between 192 and 222 and code <> 215
                  or code between 913 and 939 or code between 1040 and 1071 then 32
                when code between 1024 and 1039 then 80
                when code = 962 or code % 2 = 0 and (code between 256 and 310 and code <> 304 or code between 330 and 374)
                  or code % 2 = 1 and (code between 313 and 327 or code between 377 and 381) then 1
                else 0 end), '' order by n), 'ß', 'ss')
            from string_to_table(cell, null) with ordinality letters (letter, n), ascii(letter) code);
end $$;

create or replace function rating.tidy(cell text) returns text language plpgsql immutable as $$
begin
    return btrim(regexp_replace(normalize(regexp_replace(cell, '[\ufeff\u200b]', '', 'g')),
                                '[\s\x1c-\x1f\u0085\u00a0\u2000-\u200a\u2028\u2029\u202f\u3000]+', ' ', 'g'));
end $$;

create or replace function rating.heading(name text) returns text language plpgsql immutable as $$
begin
    return rating.folded(rating.tidy(rating.narrowed(name)));
end $$;

create or replace function rating.plain_number(cell text) returns text language plpgsql immutable as $$
begin
    if cell ~ '^-?(0|[1-9][0-9]*)(\.[0-9]+|,00?)?([eE][-+]?[0-9][0-9]?)?$' then
        return trim_scale(replace(cell, ',', '.')::numeric)::text;
    end if;
    return cell;
end $$;

-- The same for all of a level's spellings.
create or replace function rating.level_key(level text, keeps_case boolean) returns text
language plpgsql immutable as $$
declare
    plain text := regexp_replace(rating.plain_number(rating.narrowed(level)), '([0-9]),([0-9]?[1-9])$', '\1.\2');
begin
    return case when keeps_case then plain else replace(rating.folded(plain), ' ', '') end;
end $$;

-- A text in quotes, as Python shows it.
create or replace function rating.shown(cell text) returns text language plpgsql immutable as $$
declare
    escaped text := replace(replace(replace(cell, '\', '\\'), e'\n', '\n'), e'\t', '\t');
begin
    return case when cell like '%''%' and cell not like '%"%' then '"' || escaped || '"'
                else '''' || replace(escaped, '''', '\''') || '''' end;
end $$;

create or replace function rating.refuse_cell(heading text, cell text, cause text) returns text
language plpgsql immutable as $$
begin
    raise sqlstate 'R0001' using message = format('column %s: %s %s', rating.shown(heading),
        rating.shown(case when length(cell) > 60 then left(cell, 57) || '...' else coalesce(cell, '') end), cause);
end $$;

-- `given` has the applicant's cells by their `rating.heading`.
create or replace function rating.given_cell(given jsonb, wanted jsonb) returns text language plpgsql immutable as $$
declare
    cell jsonb := given -> (wanted ->> 'key');
begin
    if jsonb_typeof(cell) in ('object', 'array') then
        perform rating.refuse_cell(wanted ->> 'heading', cell::text, 'is not a single value');
    end if;
    return cell #>> '{}';
end $$;

create or replace function rating.is_absent(cell text) returns boolean language sql immutable
return lower(coalesce(cell, '')) in ('', 'na', 'n/a', '#n/a', 'nan', 'null', 'none', '\n', '.', '-', '–');

create or replace function rating.read_number(wanted jsonb, cell text) returns float8
language plpgsql immutable as $$
declare
    plain text := rating.tidy(rating.narrowed(cell));
    number numeric;
    cause text;
begin
    if rating.is_absent(plain) then
        return null;
    elsif plain !~ '^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?$' or length(plain) > 400 then
        cause := 'is not a number';
    else
        number := plain;
        cause := case when abs(number) >= 1e18 or abs(number) < 1e-36 and number <> 0
                          then 'is too large or too small to be meant'
                      when number < 0 and wanted @> '{"negative": false}' then 'is negative'
                      when number <> floor(number) and wanted ->> 'kind' = 'count' then 'is not a whole number' end;
    end if;
    if cause is not null then
        perform rating.refuse_cell(wanted ->> 'heading', cell, cause);
    end if;
    return number;
end $$;

create or replace function rating.read_date(wanted jsonb, cell text) returns date language plpgsql immutable as $$
declare
    plain text := rating.tidy(rating.narrowed(cell));
    parts integer[] := regexp_match(plain, '^([0-9]{4})-([0-9]{2})-([0-9]{2})(?:[T ][0-9:.]+)?$');
begin
    if rating.is_absent(plain) or wanted @> '{"may_be_open": true}' and (parts[1] >= 2999 or plain = 'infinity') then
        return null;
    elsif parts[1] between 1850 and 2199 and parts[2] between 1 and 12 then
        if date_part('month', make_date(parts[1], parts[2], 1) + parts[3] - 1) = parts[2] then
            return make_date(parts[1], parts[2], parts[3]);
        end if;
    end if;
    return rating.refuse_cell(wanted ->> 'heading', cell, 'is not a date from 1850 to 2199 in the form 2024-01-31');
end $$;

-- In the spelling that the book or the portfolio has for it, if either has one.
create or replace function rating.read_level(form jsonb, wanted jsonb, cell text) returns text
language plpgsql stable as $$
declare
    bare text := nullif(regexp_replace(rating.tidy(cell), '^="(\w+)"$', '\1'), '');
    keeps_case boolean := form -> 'case_sensitive';
    own_key text;
begin
    if bare is null or exists (
        select from rating.level where (portfolio, stored_as, level) = (form ->> 'portfolio', wanted ->> 'name', bare)
    ) then
        return bare;
    end if;
    own_key := rating.level_key(bare, keeps_case);
    return coalesce((
        select level from (
            select level from rating.level where (portfolio, stored_as) = (form ->> 'portfolio', wanted ->> 'name')
            union all select jsonb_array_elements_text(wanted -> 'named')
        ) known where rating.level_key(level, keeps_case) = own_key limit 1
    ), case when bare ~ '^[0-9]+[eE][0-9]+$' then bare else rating.plain_number(rating.narrowed(bare)) end);
end $$;

-- `wanted` is a `Column`. The value comes back as text, in its type's own form.
create or replace function rating.read_cell(form jsonb, wanted jsonb, cell text) returns text
language plpgsql stable as $$
declare
    kind text := wanted ->> 'kind';
    value text := nullif(btrim(cell, e' \t\r\n'), '');
begin
    if kind in ('number', 'money', 'count') then
        value := rating.read_number(wanted, cell);
    elsif kind = 'date' then
        value := rating.read_date(wanted, cell);
    elsif kind = 'text' then
        if value !~* '^(new|[0-9]{1,9}(\.0*)?)$' then
            perform rating.refuse_cell(wanted ->> 'heading', cell, 'is neither a count nor ''new''');
        end if;
        value := case when lower(value) = 'new' then '-1' else value end;
    elsif length(value) > 200 then
        perform rating.refuse_cell(wanted ->> 'heading', cell, 'is over 200 characters long');
    elsif cell ~ '^#(N/A|NAME\?|(REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC|ERROR)!)$' then
        perform rating.refuse_cell(wanted ->> 'heading', cell, 'is a spreadsheet''s error');
    elsif kind = 'level' then
        value := rating.read_level(form, wanted, cell);
    else
        value := regexp_replace(rating.narrowed(value), '^(?:="(\w+)"|(0|[1-9][0-9]*)(?:\.0+|,00?))$', '\1\2');
    end if;
    if value is null and wanted ->> 'blank' = 'refuse' then
        perform rating.refuse_cell(wanted ->> 'heading', cell, 'is blank, and a value is needed');
    end if;
    return value;
end $$;
