"""Reports made for people: totals, merged cells, two-row headers, formulas and errors."""

import io

import pytest
import xlsxwriter

from rating_system.errors import RatingError
from rating_system.ingest.batch import Column
from rating_system.ingest.sources import packing
from rating_system.ingest.totals import total_rows
from tests.files import resaved, workbook

COLUMNS = [
    Column("area", "area", "level"),
    Column("body", "body", "level"),
    Column("years", "years", "number", adds_up=True),
    Column("claims", "claims", "count", blank="zero", adds_up=True),
]
HEADER = ["area", "body", "years", "claims"]
A, B, C, D = TRUTH = [
    ["N", "car", 100, 10],
    ["N", "van", 150, 20],
    ["S", "car", 300, 40],
    ["S", "van", 120, 50],
]
NORTH, SOUTH, WHOLE = [250, 30], [420, 90], [670, 120]
REPORTS = {
    "below each group": [A, B, ["N Total", "", *NORTH], C, D, ["S Total", "", *SOUTH]],
    "and a grand total": [
        A, B, ["N", "Subtotal", *NORTH], C, D, ["S", "Subtotal", *SOUTH], ["Total", "", *WHOLE],
    ],
    "above each group": [["N", "Total", *NORTH], A, B, ["S", "Total", *SOUTH], C, D],
    "at the top": [["Grand total", "", *WHOLE], *TRUTH],
    "at the end": [*TRUTH, ["N", "All", *NORTH], ["S", "All", *SOUTH], ["All", "All", *WHOLE]],
    "across groups": [*TRUTH, ["Total", "car", 400, 50], ["Total", "van", 270, 70]],
    "without labels": [A, B, ["", "", *NORTH], C, D, ["", "", *SOUTH]],
    "called All, above": [
        ["All", "", *WHOLE], ["N", "All", *NORTH], A, B, ["S", "All", *SOUTH], C, D,
    ],
    "blank, at the end": [*TRUTH, ["N", "", *NORTH], ["S", "", *SOUTH]],
    "in Korean": [A, B, ["N", "소계", *NORTH], C, D, ["S", "소계", *SOUTH], ["합계", "", *WHOLE]],
    "above a footnote": [*TRUTH, ["Total", "", *WHOLE], ["", "", "", ""]],
}  # fmt: skip


def csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [HEADER, *rows])


@pytest.mark.parametrize("report", REPORTS)
@pytest.mark.parametrize("form", ["csv", "csv in pieces", "workbook"])
def test_totals_are_left_out_wherever_they_stand(read, monkeypatch, report, form):
    if form == "csv in pieces":
        monkeypatch.setattr(packing, "CHUNK_BYTES", 40)
    rows = REPORTS[report]
    assert read(workbook([HEADER, *rows]) if form == "workbook" else csv(rows), COLUMNS) == TRUTH
    assert set(read.notes) == {"total_rows"}


@pytest.mark.parametrize("name", ["Total", "All", "Total loss", ""])
def test_a_level_that_sounds_like_a_total_is_kept(read, name):
    rows = [A, B, ["N", name, 70, 3], C, D, ["S", name, 90, 8]]
    assert len(read(csv(rows), COLUMNS)) == len(rows)


@pytest.mark.parametrize(
    "label", ["", "NULL", "\\N", "NA", "All vehicles", "Overall", "Sous-total", "合計"]
)
def test_a_level_that_is_the_sum_of_the_others_is_a_margin(read, label):
    rolled_up = [A, B, ["N", label, *NORTH], C, D, ["S", label, *SOUTH], [label, label, *WHOLE]]
    cubed = [[label, "van", 270, 70], *rolled_up, [label, "car", 400, 50]]
    for rows in (rolled_up, cubed):
        assert read(csv(rows), COLUMNS) == TRUTH


@pytest.mark.parametrize("label", ["Total", "All", ""])
def test_the_total_of_a_single_row_is_left_out_with_the_others(read, label):
    east = ["E", "van", 7, 1]
    subtotals = [["N", label, *NORTH], ["S", label, *SOUTH], ["E", label, 7, 1]]
    assert read(csv([*TRUTH, east, *subtotals]), COLUMNS) == [*TRUTH, east]


@pytest.mark.parametrize("label", ["Total", "All", ""])
def test_a_total_may_span_several_columns(read, label):
    rows = [[year, *row] for year in ("x", "y") for row in TRUTH]
    totals = [[year, label, label, *WHOLE] for year in ("x", "y")]
    columns = [Column("plan", "plan", "level"), *COLUMNS]
    assert read("plan," + csv(rows + totals), columns) == rows


def test_a_rollup_of_one_year_ends_with_two_grand_totals(read):
    rows = [A, B, ["N", "", *NORTH], C, D, ["S", "", *SOUTH], ["", "", *WHOLE]]
    content = "year," + csv([*([2023, *row] for row in rows), ["", "", "", *WHOLE]])
    assert read(content, [Column("year", "year", "count"), *COLUMNS]) == [[2023, *x] for x in TRUTH]


def test_a_class_that_has_only_a_general_row_is_kept_among_margins(read):
    areas = [[f"Z{n}", *row[1:]] for n in range(10) for row in (A, B)]
    margins = [[f"Z{n}", "All", *NORTH] for n in range(10)]
    fleet = ["Fleet", "All", 33, 4]
    assert read(csv([*areas, *margins, fleet]), COLUMNS) == [*areas, fleet]


def test_margins_over_suppressed_cells_are_doubted(read):
    east = [["E", "car", 7, 1], ["E", "van", 9, 2], ["E", "All", 19, 4]]
    read(csv([A, B, ["N", "All", *NORTH], C, D, ["S", "All", *SOUTH], *east]), COLUMNS)
    assert set(read.notes) == {"possible_total"}


def test_totals_whose_label_is_not_read_are_doubted(read):
    rows = [A, B, ["N", "Total", *NORTH], C, D, ["S", "Total", *SOUTH]]
    read(csv(rows), [COLUMNS[0], *COLUMNS[2:]])
    assert set(read.notes) == {"possible_total"}


def test_a_total_of_coverages_may_repeat_their_exposure(read):
    rows = [
        ["N", "fire", 100, 10],
        ["N", "theft", 100, 3],
        ["S", "fire", 70, 5],
        ["S", "theft", 70, 2],
    ]
    totals = [["N", "Total", 100, 13], ["S", "Total", 70, 7]]
    columns = [
        COLUMNS[0],
        Column("coverage", "body", "level"),
        Column("exposure", "years", "number", adds_up=True),
        COLUMNS[3],
    ]
    assert read(csv(rows + totals), columns) == rows


def test_a_subtotal_in_any_language_is_known_by_its_blank(read):
    rows = [A, B, ["N 요약", "", *NORTH], C, D, ["S 요약", "", *SOUTH]]
    assert read(csv(rows), COLUMNS) == TRUTH


def test_margins_are_known_through_rounding_and_in_a_last_row(read):
    assert read(csv([A, B, ["N", "All", 251, 30], C, D, ["S", "All", 419, 90]]), COLUMNS) == TRUTH
    assert read(csv([A, B, ["N", "All", *NORTH]]), COLUMNS) == [A, B]
    rows = [["N", "car", 1234.5, 10], ["N", "van", 2741.25, 20]]
    assert read(csv([*rows, ["N", "All", 4000, 30]]), COLUMNS) == rows


def test_a_level_with_any_other_name_that_adds_up_is_loaded_and_doubted(read):
    assert len(read(csv([A, B, ["N", "both", *NORTH], C, D, ["S", "both", *SOUTH]]), COLUMNS)) == 6
    assert "'both'" in read.notes["possible_total"]


def test_a_policys_own_totals_are_left_out_or_doubted(read):
    rows = "id,cover,years,paid\n" + "".join(
        f"{n},TPL,1,{5 * n}\n{n},OD,1,{n * n}\n{n},Total,1,{5 * n + n * n}\n" for n in range(3)
    )
    columns = [
        Column("policy_id", "id", "id"),
        Column("exposure", "years", "number", adds_up=True),
        Column("claim_amount", "paid", "number", adds_up=True),
        Column("coverage", "cover", "level"),
    ]
    assert [row[3] for row in read(rows, columns)] == ["TPL", "OD"] * 3
    assert len(read(rows, columns[:3])) == 9
    assert "possible_total" in read.notes


def test_a_header_that_comes_again_is_no_row(read):
    assert read(csv([A, B, HEADER, C, D]), COLUMNS) == TRUTH


def test_a_name_above_two_columns_is_not_the_first_of_them(read):
    rows = [["area", "claims", None], [None, "own", "third party"], ["N", 1, 2]]
    with pytest.raises(RatingError, match="no column 'claims'; did you mean 'claims own'"):
        read(workbook(rows, merged=["A1:A2", "B1:C1"]), COLUMNS[::3])


def test_a_row_that_equals_the_one_above_it_is_no_total(read):
    rows = [
        ["N", "car", 1, 0],
        ["N", "", 1, 0],
        ["S", "car", 1, 0],
        ["S", "van", 1, 0],
        ["S", "", 1, 0],
    ]
    assert len(read(csv(rows * 3), COLUMNS)) == 15


def merged_report():
    top = ["area", "body", "years", "Losses", None]
    rows = [top, [None, None, None, "claims", "paid"], A, [None, *B[1:]], C, [None, *D[1:]]]
    return workbook(rows, merged=["A1:A2", "B1:B2", "C1:C2", "D1:E1", "A3:A4", "A5:A6"])


def test_a_merged_cell_holds_for_its_rows_under_a_header_of_two(read):
    assert read(merged_report(), COLUMNS) == TRUTH


def test_a_merged_figure_is_not_counted_for_each_row(read):
    read(workbook([HEADER, A, [*B[:2], None, 20]], merged=["C2:C3"]), COLUMNS)
    assert "line 3, column 'years'" in read.problems[0]


def test_a_header_of_two_rows_names_its_columns_by_both(read):
    content = "area,fire,,theft,\n,claims,paid,claims,paid\nN,1,10,2,20\n"
    columns = [Column(name, name, "count") for name in ("fire paid", "theft claims")]
    assert read(content, [COLUMNS[0], *columns]) == [["N", 10, 2]]


def test_a_formula_that_was_never_worked_out_is_not_taken_for_zero(read):
    with xlsxwriter.Workbook(saved := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate([HEADER, A, [*B[:3], "=10+10"]]):
            sheet.write_row(at, 0, row)
    for content in (saved.getvalue(), workbook([HEADER, A, [*B[:3], "=10+10"]])):
        assert read(content, COLUMNS) == [A]
        assert "never calculated" in read.problems[0]


@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_every_format_shows_its_errors_and_its_merges(read, tmp_path, ending):
    rows = [HEADER, [*A[:3], "=5+5"], [None, *B[1:]], [*C[:3], "=1/0"], ["=NA()", *D[1:]]]
    content = resaved(workbook(rows, merged=["A2:A3"]), ending, tmp_path)
    assert read(content, COLUMNS) == [A, B]
    assert read.problems == [
        "line 4, column 'claims': '#DIV/0!' is a spreadsheet's error",
        "line 5, column 'area': '#N/A' is a spreadsheet's error",
    ]


@pytest.mark.parametrize("report", REPORTS)
def test_totals_beyond_the_first_rows_are_found_too(read, monkeypatch, report):
    monkeypatch.setattr(packing, "CHUNK_BYTES", 40)
    monkeypatch.setattr(total_rows, "FIRST_ROWS", 1)
    assert read(csv(REPORTS[report]), COLUMNS) == TRUTH
    assert set(read.notes) == {"total_rows"}


def test_totals_of_totals_in_one_column_are_each_held_to_their_own_rows(read):
    east = [["E", "car", 7, 1], ["E", "van", 9, 2]]
    rows = [A, B, ["Total", "", *NORTH], C, D, ["Total", "", *SOUTH], ["Total", "", *WHOLE], *east]
    assert (
        read(csv([*rows, ["Total", "", 16, 3], ["Total", "", 686, 123]]), COLUMNS) == TRUTH + east
    )
    assert set(read.notes) == {"total_rows"}
    read(csv([*rows, ["Total", "", 16, 3], ["Total", "", 900, 123]]), COLUMNS)
    assert "line 12" in read.notes["wrong_total"]
