-- name: activate_due
select rating.activate_due();

-- name: in_force
select rating.version_on(%s, %s);

-- name: approve
select rating.approve(%s, %s, %s, %s, %s);

-- name: approved
select status, effective_from, forced from rating.version where portfolio = %s and version = %s;

-- name: reject
select rating.reject(%s, %s, %s);

-- name: rollback
select rating.rollback(%s, %s, %s);

-- name: create
select rating.new_version(%s, %s, %s, %s, %s, %s, %s, null, null);

-- name: write
select rating.write_rates(%s, %s, %s, %s);

-- name: seal
select rating.seal_of(%(portfolio)s, %(version)s);

-- name: find
select * from (select * from rating.version where portfolio = %s) v {which} limit 1;

-- name: rows
select * from {table} where portfolio = %(portfolio)s and version = %(version)s order by {order};

-- name: accept
select rating.accept(%s, %s, %s, %s, %s);

-- name: obstacles
-- What keeps a version from being approved with no person's word.
select rating.login() || ', who asked for this run, is no approver'
where not rating.is_approver(rating.login())
union all
select 'the login ' || session_user || ' is no approver'
where not rating.is_approver(session_user::text) and session_user <> rating.login()
union all
select 'the portfolio has changed since an approver last accepted it; see `rating accept`'
from rating.portfolio where portfolio = %(portfolio)s and not is_accepted
union all
select 'a change to the lookup ' || lookup || ' waits; see `rating accept`'
from rating.waiting_lookup where portfolio = %(portfolio)s
union all
select 'the portfolio''s file has been applied or accepted since it was made'
from rating.version v join rating.portfolio p using (portfolio)
where portfolio = %(portfolio)s and version = %(version)s and is_accepted and created_at < (
    select max(logged_at) from rating.audit a where a.portfolio = v.portfolio and action in ('apply', 'accept'))
union all
select distinct writer || ', who is no approver, wrote its rates'
from rating.audit, unnest(array[login, worker]) writer
where portfolio = %(portfolio)s and version = %(version)s and action = 'write'
  and writer is not null and not rating.is_approver(writer);

-- name: whole
select jsonb_build_object(
    'source', source, 'rules', rules, 'valuation', valuation, 'hash', rating.seal_of(portfolio, version),
    'provenance', to_jsonb(v) - '{source,rules,valuation,needs_second_person}'::text[]
        || jsonb_build_object(
            'database', current_database(), 'exported_at', now(), 'exported_by', rating.actor(),
            'loads', array(
                select jsonb_build_object('kind', kind, 'digest', digest, 'rows_read', rows_read)
                from rating.load l where l.portfolio = v.portfolio and l.load_id <= v.load_id order by l.load_id),
            'checks', array(
                select jsonb_build_object('name', name, 'outcome', outcome, 'detail', detail)
                from bi.version_check c where c.portfolio = v.portfolio and c.version = v.version order by position)))
from rating.version v where portfolio = %(portfolio)s and version = %(version)s;

-- name: whole_table
select to_jsonb(t) - 'portfolio' - 'version' from {table} t
where portfolio = %(portfolio)s and version = %(version)s order by t;

-- name: create_whole
select rating.new_version(%s, 'import', %s, %s, %s, %s, %s, %s, %s);

-- name: starts
select distinct effective_from, rating.version_on(portfolio, effective_from) from rating.activation
where portfolio = %s and rating.version_on(portfolio, effective_from) is not null
order by effective_from;

-- name: predecessor
with turns as (
    select version, row_number() over (order by a.effective_from, activation_id) as turn
    from rating.activation a join rating.version v using (portfolio, version)
    where portfolio = %(portfolio)s and status <> 'rejected'
)
select version from turns
where version <> %(version)s and (turn < (select min(turn) from turns where version = %(version)s)) is not false
order by turn desc limit 1;

-- name: form
select form from rating.quote_form where portfolio = %(portfolio)s and version = %(version)s;

-- name: without_form
select portfolio, version from rating.version except select portfolio, version from rating.quote_form;
