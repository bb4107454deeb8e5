-- Every node: the database that has the extension goes to the ordinary role, and nodes get the
-- passwords with which they reach one another.
\getenv administrator POSTGRES_PASSWORD
\getenv ordinary RATING_PASSWORD
\getenv scheduler SCHEDULER_PASSWORD
alter database postgres owner to rating;
insert into pg_dist_authinfo (nodeid, rolename, authinfo)
select 0, name, 'password=''' || regexp_replace(password, '([''\\])', '\\\1', 'g') || ''''
from (values ('postgres', :'administrator'), ('rating', :'ordinary'), ('scheduler', :'scheduler'))
    logins (name, password);
