-- One row's underwriting score and decision, as in `rating/queries/scoring.py`. `rated` is `rating.rated`.

-- Without its classes, of which there may be tens of thousands.
create or replace function rating.card_of(form jsonb, covered text) returns rating.scorecard language plpgsql stable as $$
declare
    card rating.scorecard;
begin
    select portfolio, version, coverage, factors, null, null, barred, barred_effect, typical, mandatory, cutoff, acceptance,
           refer_cutoff, threshold, threshold_is_average, threshold_basis, max_loss_ratio, null
    into card from rating.scorecard
    where (portfolio, version, coverage) = (form ->> 'portfolio', (form -> 'version')::integer, covered);
    return card;
end $$;

create or replace function rating.score_of(form jsonb, card rating.scorecard, rated jsonb) returns float8
language plpgsql stable as $$
declare
    log float8;
    levels text;
    own_tilt jsonb;
begin
    select case when count(indicated) = count(*) then coalesce(sum(indicated), 0) end into log
    from jsonb_to_recordset(rated -> 'tables') t (factors text[], indicated float8), array_remove(factors, 'coverage') own
    where own <> '{}' and own <@ card.factors;
    select tilt || '{}' into own_tilt from rating.scorecard where (portfolio, version, coverage) = (card.portfolio, card.version, card.coverage);
    if own_tilt is not null then
        select coalesce(string_agg(name || '=' || rating.level_of(form -> 'factors' -> name, rated -> 'risk' ->> name), ', '), 'all')
        into levels from jsonb_array_elements_text(own_tilt -> 'factors') name;
        log := (own_tilt -> 'slope')::float8 * log + coalesce(own_tilt -> 'shifts' -> levels, own_tilt -> 'shift')::float8;
    end if;
    return (select coalesce(scores[width_bucket(log - 1e-9, log_relativities) + 1], 0) from rating.scorecard
            where (portfolio, version, coverage) = (card.portfolio, card.version, card.coverage)
              and rated @> '{"in_scope": true}' and log is not null);
end $$;

-- What turns a pure premium into one with the barred factors at their average.
create or replace function rating.without_barred(card rating.scorecard, rated jsonb) returns float8
language plpgsql immutable as $$
begin
    return card.barred_effect / rating.safe_exp((
        select coalesce(sum(selected), 0) from jsonb_to_recordset(rated -> 'tables') t (factors text[], selected float8)
        where factors && card.barred));
end $$;

-- The factors that put this risk above the book's average.
create or replace function rating.drivers(card rating.scorecard, rated jsonb) returns text language plpgsql immutable as $$
begin
    return 'driven by ' || (
        select string_agg(format('%s %s ×%s', name, level, round(rating.safe_exp(excess)::numeric, 2)), ', ' order by n)
        from (
            select t ->> 'name' as name, (array_agg(t ->> 'level' order by n))[1] as level, min(n) as n,
                   sum((t ->> 'indicated')::float8 - (card.typical -> (t ->> 'key'))::float8) as excess
            from jsonb_array_elements(rated -> 'tables') with ordinality tables (t, n)
            where card.typical ? (t ->> 'key') group by 1
        ) terms where excess > 0.05);
end $$;

create or replace function rating.figure(number float8, digits integer) returns text language sql immutable
return trim_scale(round(number::numeric, digits - 1 - floor(log(greatest(abs(number), 1e-9)))::integer))::text;

-- `at_risk` is the risk premium that a threshold judges, and `scale` what the threshold moves with.
create or replace function rating.decide(
    card rating.scorecard, rated jsonb, cells jsonb, score float8, risk_premium float8, at_risk float8, scale float8,
    out decision text, out reason text
) language plpgsql immutable as $$
declare
    draw numeric := ('x' || left(md5(coalesce(cells ->> 'policy_id', chr(1) || 2)), 8))::bit(32)::bigint * 100.0 / 4294967296;
    threshold float8 := card.threshold * case when card.threshold_is_average and card.threshold_basis = 'coverage' then scale else 1 end;
    premium float8 := case when (cells ->> 'premium')::float8 > 0 then (cells ->> 'premium')::float8 end;
    ratio float8 := risk_premium * (cells ->> 'exposure')::float8 / premium;
    low text := format('score %s is at most ', round(score::numeric, 2));
begin
    reason := rating.joined(array[
        case when score <= card.cutoff + 1e-9 and draw >= card.acceptance then low || rating.figure(card.cutoff, 4) end,
        case when at_risk > threshold * (1 + 1e-9) then
            format('risk premium %s is above %s', round(at_risk::numeric, 2), round(threshold::numeric, 2)) end,
        case when ratio > card.max_loss_ratio then
            format('expected loss ratio %s is above %s', round(ratio::numeric, 2), rating.figure(card.max_loss_ratio, 6)) end]);
    if reason is not null then
        decision := case when card.mandatory then 'accept' else 'decline' end;
        reason := concat_ws('; ', reason, rating.drivers(card, rated),
                            case when card.mandatory then 'this coverage cannot be refused' end);
    elsif score <= card.refer_cutoff + 1e-9 then
        decision := 'refer';
        reason := concat_ws('; ', low || rating.figure(card.refer_cutoff, 4), rating.drivers(card, rated));
    elsif card.max_loss_ratio is not null and not card.mandatory and (cells ->> 'exposure')::float8 > 0 and premium is null then
        decision := 'refer';
        reason := 'the loss ratio rule needs a premium';
    end if;
    decision := coalesce(decision, 'accept');
    reason := nullif(concat_ws('; ', reason, rated ->> 'flat'), '');
end $$;
