-- name: close_functions
revoke all on all functions in schema rating from public;

-- name: revoke
revoke all on all tables in schema rating, book, bi from {roles};
revoke all on all functions in schema rating, bi from {roles};
revoke all on all sequences in schema rating from {roles};
revoke all on schema rating, book, bi from {roles};

-- name: grants
grant usage on schema bi to {reader}, {operator}, {approver};
grant select on all tables in schema bi to {reader}, {operator}, {approver};

-- Both working roles read everything, run checks and keep run history.
grant usage on schema rating, book to {operator}, {approver};
grant select on all tables in schema rating, book to {operator}, {approver};
grant insert on
    rating.step, rating.warning, rating.check_result, rating.impact, rating.impact_band,
    rating.impact_move, rating.impact_level, rating.loss_bridge
    to {operator}, {approver};
grant execute on function
    rating.activate_due, rating.actor, rating.checksum_of, rating.close_run, rating.excess_of,
    rating.follow_roles, rating.priced_columns, rating.repriced,
    rating.is_approver, rating.is_mine, rating.is_zone, rating.login, rating.mark_dead,
    rating.next_edition, rating.open_run, rating.seal_of, rating.served, rating.set_schedule,
    rating.start_run, rating.today, rating.total_of, rating.version_on, rating.zone_of
    to {operator}, {approver};

-- Operators add history, and cannot rewrite it. What they may delete is derived, and can be again.
grant insert on
    rating.load, rating.rejected_row, rating.loaded_cell, rating.tally, rating.valuation,
    book.lookup_row, rating.term, rating.exclusion, rating.selection_step, rating.comparison,
    rating.shrinkage, rating.validation, rating.validation_point, rating.expected_value, rating.doubt,
    rating.screening, rating.risk_class, rating.scenario, rating.underwriting_backtest,
    rating.projected_exposure, rating.projection_backtest, rating.off_balance, rating.trend,
    rating.trend_point, rating.level_setting, rating.rate_level, rating.level_trend,
    rating.uncertainty_parameter, rating.risk_multiplier, rating.capital_share, rating.loss_quantile,
    rating.monitor_level, rating.drift, rating.alert, rating.notice, rating.reserve, rating.triangle,
    rating.development_factor, rating.ultimate, rating.indication, rating.indication_year,
    rating.renewing, rating.quote_form, rating.relativity_year, rating.one_way, rating.disparity,
    rating.renewal_band
    to {operator};
grant insert, delete on
    rating.level, rating.experience, rating.monitor_sum, rating.derivation, rating.scheduler,
    rating.stored_cells, book.change, book.unmatched_claim, book.renewal
    to {operator};
grant update (next_due) on rating.schedule to {operator};
grant usage, select on rating.load_load_id_seq to {operator};
grant execute on function
    rating.apply, rating.enqueue, rating.cancel, rating.pause, rating.resume, rating.claim_run,
    rating.claim_slot, rating.requeue_cut, rating.new_version, rating.write_rates,
    rating.create_rows, rating.drop_rows, rating.adopt_stage, rating.add_column, rating.index_rows,
    rating.analyze_rows, rating.forget_rows, rating.is_open, rating.prepare_edition, rating.publish,
    rating.expire_editions, rating.drop_leftovers, rating.catch_up
    to {operator};

grant insert on rating.attestation to {approver};
grant execute on function
    rating.accept, rating.approve, rating.reject, rating.rollback, rating.erase, rating.remove,
    rating.purge, rating.purge_everything, rating.forget_statistics
    to {approver};

-- name: own_tables
-- Those of the portfolios that operators write to, with their kinds.
select 'book.' || relname, split_part(relname, '_', 1) from pg_class
where relnamespace = 'book'::regnamespace and relkind = 'r'
  and (relname ~ '^(exposures|claims|experience)_[0-9]+$' or 'book.' || relname in (
      select rating.edition_table(portfolio, unnest(array[
          rating.next_edition(portfolio),
          (select edition from rating.edition e where e.portfolio = p.portfolio and is_current)]))
      from rating.portfolio p));

-- name: share
select rating.share_rows(%s, rating.writes_to(%s));

-- name: in_use
select distinct rolname from pg_namespace, aclexplode(nspacl) join pg_roles r on r.oid = grantee
where nspname = 'bi' and grantee <> nspowner and rolname ~ '^rating_(reader|operator|approver)(_|$)';

-- name: sharing
-- The other rating databases that give rights to these roles, or whose owners can act as them.
select distinct datname from pg_shdepend s
join pg_database d on d.oid = s.dbid and datname <> current_database()
join pg_roles used on used.oid = s.refobjid and used.rolname ~ '^rating_(reader|operator|approver)(_|$)'
join pg_roles owner on owner.oid = datdba
where used.rolname = any(%(roles)s) or (not owner.rolsuper and owner.rolname <> current_user and exists (
    select from pg_roles r where r.rolname = any(%(roles)s) and pg_has_role(owner.oid, r.oid, 'member')))
order by 1;

-- name: members
-- Not the owners of rating databases, nor those who may only hand the role out.
select distinct quote_ident(member.rolname) from pg_auth_members m
join pg_roles member on member.oid = m.member
join pg_roles role on role.oid = m.roleid and role.rolname = %s
where member.rolname <> current_user
  and not to_jsonb(m) @> '{"set_option": false, "inherit_option": false}'
  and member.oid not in (
      select datdba from pg_database d join pg_shdepend s on s.dbid = d.oid
      join pg_roles used on used.oid = s.refobjid and used.rolname ~ '^rating_(reader|operator|approver)(_|$)')
order by 1;

-- name: is_member
select pg_has_role(oid, 'usage') from pg_roles where rolname = %s;

-- name: existing
select rolname from pg_roles where rolname = any(%s);

-- name: open_places
-- Where a working role could put code that another login might call by mistake.
select 'the schema ' || quote_ident(nspname) from pg_namespace, unnest(%(roles)s::text[]) role
where nspname !~ '^(pg_temp|book$)' and has_schema_privilege(role, oid, 'create')
union
select 'the database' from unnest(%(roles)s::text[]) role
where has_database_privilege(role, current_database(), 'create');

-- name: logins
select role.rolname as role, login.rolname as login, (
    select array_agg(distinct portfolio) from rating.limited_role l, unnest(portfolios) portfolio
    where pg_has_role(login.oid, l.id, 'member')) as limited_to
from pg_roles role left join pg_roles login
  on login.rolcanlogin and not login.rolsuper and pg_has_role(login.oid, role.oid, 'usage')
where role.rolname = any(%s) order by 1, 2;

-- name: reads_tables
select has_table_privilege(oid, 'rating.portfolio', 'select') from pg_roles where rolname = %s;

-- name: follow_roles
select rating.follow_roles();

-- name: lift_limit
delete from rating.reader_limit where role = %s;

-- name: limit
insert into rating.reader_limit values (%s, %s);

-- name: log_limit
insert into rating.audit (portfolio, action, actor, details)
select portfolio, 'limit', rating.actor(),
       jsonb_build_object('role', %(role)s::text, 'may_read', coalesce(portfolio = any(%(portfolios)s), true))
from rating.portfolio;
