import pytest

from rating_system.errors import RatingError
from rating_system.portfolio import parse, read_text
from rating_system.portfolio.file import stored
from tests.books import MOTOR, portfolio


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            MOTOR.replace("exposure =", "exposrue ="),
            "exposures: unknown key 'exposrue'; did you mean 'exposure'?",
        ),
        (
            MOTOR.replace("bands =", "band ="),
            "factors.age_band: unknown key 'band'; did you mean 'bands'?",
        ),
        (MOTOR + "[shedule]", "unknown key 'shedule'; did you mean 'schedule'?"),
        (
            MOTOR.replace("[30, 60]", "[60, 30]"),
            "factors.age_band: bands are lower edges, and must rise",
        ),
        (
            MOTOR.replace("[30, 60]", "[30, nan]"),
            "factors.age_band.bands: should be a finite number",
        ),
        (
            MOTOR.replace('year = "year"', ""),
            "exposures: give either year, or start_date and end_date",
        ),
        (MOTOR.replace('target = "severity"', ""), "models.severity: target is required"),
        (MOTOR.replace('name = "book"', "name = book"), "not valid TOML"),
        (
            portfolio(["aera"]),
            "models.frequency.terms: 'aera' is not a factor; did you mean 'area'?",
        ),
        (portfolio(["__import__('os').getcwd()"]), "cannot read"),
        (portfolio(["s(area)"]), 'needs area to have type = "number"'),
        (portfolio(["area:body:age:age_band"]), "joins more than 3 factors"),
        (portfolio(["s(age):area"]), "a smooth cannot interact"),
        (portfolio(model='family = "gamma"'), "a frequency model's family is one of poisson"),
        (portfolio(model='shrink = ["body"]'), "shrink: body is not among the model's terms"),
        (portfolio(model='offset = "sum_insured"'), "offset: 'sum_insured' is not a number"),
        (portfolio(model='where = { age = ["18"] }'), "where.age: give { min, max }"),
        (
            portfolio(more='[models.other]\ntarget = "frequency"'),
            "frequency times other is not a pure premium",
        ),
        (
            MOTOR + '[schedule]\nnightly = "61 * * * *"',
            "schedule.nightly: '61 * * * *' is not a cron time",
        ),
        (MOTOR + '[schedule]\ntimezone = "Mars/Olympus"', "is not a time zone"),
        (MOTOR + "[off_balance]\ntarget_loss_ratio = 65", "write 0.65 for 65%"),
        (MOTOR + "[underwriting]\nmax_loss_ratio = 120", "max_loss_ratio: should be a fraction"),
        (MOTOR + "[development.coverages.all]\nexpected_loss_ratio = 0.6", "needs method"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_mistake_is_named_with_its_place(text, message):
    with pytest.raises(RatingError) as refusal:
        parse(text, "book.toml")
    assert str(refusal.value).startswith("book.toml: ")
    assert message in str(refusal.value)


def test_polynomials_expand_and_equal_terms_are_kept_once():
    terms = parse(MOTOR).terms(["poly(age, 2):body", "area:body", "body:area", "age:body"])
    assert list(map(str, terms)) == ["age:body", "age^2:body", "area:body"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_file_reads_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "p.toml").write_bytes(
        MOTOR.replace("book", "자동차").replace("\n", "\r\n").encode(encoding)
    )
    assert parse(read_text(tmp_path / "p.toml")).name == "자동차"


def test_a_stored_file_opens_though_it_would_now_be_refused():
    text = MOTOR + "[off_balance]\ntarget_loss_ratio = 65"
    assert stored(text, "book").off_balance.target_loss_ratio == 65


def test_a_loading_that_looks_like_a_percentage_is_told(rating):
    assert rating.apply(MOTOR + "[off_balance]\nexpense_loading = 25").says("odd_setting", "2,500%")


def test_a_loss_ratio_goes_only_to_the_coverages_whose_method_takes_one():
    keys = """[development]
    method = "bornhuetter_ferguson"
    expected_loss_ratio = 0.7
    coverages.glass.method = "cape_cod"
    coverages.theft.expected_loss_ratio = 0.6
    """
    development = parse(MOTOR + keys).development
    ratios = [development.of(name).expected_loss_ratio for name in ("fire", "glass", "theft")]
    assert ratios == [0.7, None, 0.6]
