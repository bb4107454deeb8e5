-- A working role adds results only to a run that it is carrying out, or to that run's version or load.

create function rating.guard_results() returns trigger
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
    is_late boolean;
begin
    if pg_has_role((select relowner from pg_class where oid = tg_relid), 'usage') then
        return null;
    elsif tg_argv[0] = 'run' then
        is_late := exists (
            select from (select distinct run_id from added) a left join rating.run r using (run_id)
            where rating.is_mine(r) is not true);
    elsif tg_argv[0] = 'version' then
        is_late := exists (
            select from (select distinct portfolio, version from added) a
            left join rating.version v using (portfolio, version) left join rating.run r using (run_id)
            where rating.is_mine(r) is not true or v.approved_at is not null);
    elsif tg_argv[0] = 'load' then
        is_late := exists (select from added where not rating.is_open(load_id));
    else
        is_late := exists (
            select from added a
            where loaded_at <> now() or load_id > (select last_value from rating.load_load_id_seq)
               or exists (select from rating.load l where l.portfolio = a.portfolio and l.load_id > a.load_id));
    end if;
    if is_late then
        raise insufficient_privilege
            using message = format('rating.%s takes rows only from work that is under way', tg_table_name);
    end if;
    return null;
end $$;

do $$
declare
    guarded record;
begin
    for guarded in
        select whose, unnest(string_to_array(names, ' ')) as name from (values
            ('run', 'step warning load check_result screening risk_class scenario underwriting_backtest '
                'projected_exposure projection_backtest off_balance trend trend_point impact impact_band '
                'impact_move impact_level uncertainty_parameter risk_multiplier capital_share loss_quantile '
                'monitor_level drift alert level_setting rate_level level_trend loss_bridge reserve '
                'triangle development_factor ultimate'),
            ('version', 'term exclusion selection_step comparison shrinkage validation validation_point '
                'expected_value doubt'),
            ('load', 'rejected_row loaded_cell tally'),
            ('order', 'load')
        ) tables (whose, names)
    loop
        execute format(
            'create trigger %I after insert on rating.%I referencing new table as added '
            'execute function rating.guard_results(%L)', 'guard_' || guarded.whose, guarded.name, guarded.whose);
    end loop;
end
$$;
