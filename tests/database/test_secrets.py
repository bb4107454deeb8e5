import pytest

from tests.books import MOTOR
from tests.databases import PASSWORD

pytestmark = pytest.mark.own_database


@pytest.mark.parametrize(
    "url",
    [
        f"postgresql://someone:{PASSWORD}@/none?host=%2Fnonexistent",
        f"postgresql://someone:{PASSWORD}%zz@/none?host=%2Fnonexistent",
        f"postgresql://someone:x@{PASSWORD}@/none?host=%2Fnonexistent",
        f"host=/nonexistent password={PASSWORD} nonsense",
    ],
)
def test_no_password_reaches_a_message_or_the_history(rating, monkeypatch, url):
    rating.apply(MOTOR)
    monkeypatch.setenv("RATING_SOURCE_URL", url)
    said = rating.refused(
        "load", "book", "--exposures-query", f"select * from dblink('password={PASSWORD}')"
    )
    said += str(rating.execute("select to_jsonb(r) from rating.run r"))
    monkeypatch.setenv("RATING_DATABASE_URL", url)
    for command in (["runs"], ["db", "status"], ["db", "upgrade"], ["db", "backup", "x.dump"]):
        said += rating.refused(*command)
    assert PASSWORD not in said + rating("db", "url").out
