revoke all on all functions in schema rating from public;

grant usage on schema bi to rating_reader, rating_operator, rating_approver;
grant select on all tables in schema bi to rating_reader, rating_operator, rating_approver;

-- Both working roles read everything and keep run history.
grant usage on schema rating, book to rating_operator, rating_approver;
grant select on all tables in schema rating to rating_operator, rating_approver;
grant insert (portfolio, job, parameters, trigger, status, actor, host, parent_id, slot, started_at),
      update (status, host, version, started_at, finished_at, cancel_requested_by, summary, error)
    on rating.run to rating_operator, rating_approver;
grant insert on rating.step, rating.warning to rating_operator, rating_approver;
grant execute on function rating.actor, rating.activate_due, rating.today, rating.version_on,
    rating.seal_of to rating_operator, rating_approver;

-- Operators load and run jobs. They add history, and cannot rewrite it.
grant create on schema book to rating_operator;
grant select on book.exposure_shape, book.claim_shape to rating_operator;
grant insert, update on rating.portfolio, rating.edition to rating_operator;
grant insert, update, delete on rating.schedule, rating.experience, rating.monitor_sum
    to rating_operator;
grant delete on rating.level to rating_operator;
grant usage on rating.load_load_id_seq to rating_operator;
grant insert on
    rating.load, rating.level, rating.rejected_row, rating.term, rating.exclusion,
    rating.selection_step, rating.comparison, rating.shrinkage, rating.validation,
    rating.validation_point, rating.expected_value, rating.screening, rating.risk_class,
    rating.scenario, rating.underwriting_backtest, rating.projected_exposure,
    rating.projection_backtest, rating.off_balance, rating.trend, rating.trend_point,
    rating.uncertainty_parameter, rating.risk_multiplier, rating.capital_share, rating.loss_quantile,
    rating.monitor_level, rating.drift, rating.alert, rating.notice
    to rating_operator;
grant execute on function rating.new_version, rating.write_rates, rating.require_portfolio,
    rating.enqueue, rating.cancel, rating.pause, rating.resume to rating_operator;

-- Approvers check and decide. Reading the book lets them rerate it.
grant select on all tables in schema book to rating_approver;
grant insert on
    rating.check_result, rating.impact, rating.impact_band, rating.impact_move, rating.impact_level
    to rating_operator, rating_approver;
grant execute on function rating.approve, rating.reject, rating.rollback to rating_approver;

