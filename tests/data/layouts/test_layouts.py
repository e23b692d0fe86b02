import pytest

from epivane.errors import InputError
from tests.data.helpers import dates, noted, printed, spans, values


def lines(header, *rows):
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize(
    ("header", "cells", "first", "last"),
    [
        ("year,week", ["2014,52", "2014,53", "2015,1"], "2014-12-27", "2015-01-10"),
        ("year,week", ["2015,52", "2015,53", "2016,1"], "2015-12-27", "2016-01-10"),
        ("year,week", ["2014,51", "2014,52", "2015,1"], "2014-12-21", "2015-01-04"),
        ("Année,Semaine", ["2021,S1", "2021,S2", "2021,S3"], "2021-01-10", "2021-01-24"),
        ("MMWR year,MMWR week", ["2021,1", "2021,2", "2021,3"], "2021-01-09", "2021-01-23"),
        ("date", ["2020-W52", "2020-W53", "2021-W01"], "2020-12-27", "2021-01-10"),
        ("year_week", ["2021-01", "2021-02", "2021-03"], "2021-01-10", "2021-01-24"),
        ("epiweek", ["202052", "202053", "202101"], "2020-12-26", "2021-01-09"),
        ("Week starting", ["2021-01-03", "2021-01-10", "2021-01-17"], "2021-01-09", "2021-01-23"),
        ("Week ending", ["2021-01-03", "2021-01-10", "2021-01-17"], "2021-01-03", "2021-01-17"),
        (
            "start,end",
            ["2021-01-03,2021-01-09", "2021-01-10,2021-01-16", "2021-01-17,2021-01-23"],
            "2021-01-09",
            "2021-01-23",
        ),
    ],
)
def test_weeks_are_dated_by_their_last_day(read_text, header, cells, first, last):
    counts = read_text(lines(f"{header},cases", *(f"{cell},70" for cell in cells)))
    assert (dates(counts)[::2], spans(counts), counts.period) == ([first, last], [7, 7, 7], 7)


def test_the_week_system_can_be_given(read_text):
    text = lines("year,week,cases", "2021,1,70", "2021,2,70")
    assert dates(read_text(text, columns={"iso_week": "week"}))[0] == "2021-01-10"
    with pytest.raises(InputError, match="row 4.*2021 has no week 53"):
        read_text(text + "2021,53,70\n")


def test_exact_copies_count_once(read_text):
    counts = read_text(lines("date,new_cases", "2021-03-01,4", "2021-03-02,6", "2021-03-02,6"))
    assert values(counts) == [4, 6]
    assert noted(counts, "copies", "row 4")


@pytest.mark.parametrize("second", [5, 7], ids=["equal counts", "other counts"])
def test_two_rows_for_a_place_and_date_name_the_column_that_tells_them_apart(read_text, second):
    text = lines("date,location,row,sex,new_cases", "2021-03-01,A,1,F,5", f"2021-03-01,A,2,M,{second}")
    with pytest.raises(InputError, match="rows 2 and 3 are both for A on 2021-03-01.*'sex'.*--where \"sex=F\""):
        read_text(text)
    assert values(read_text(text, sum_over="sex")) == [5 + second]


def test_two_rows_that_nothing_tells_apart(read_text):
    with pytest.raises(InputError, match="rows 2 and 3.*no other column"):
        read_text(lines("date,new_cases", "2021-03-01,5", "2021-03-01,7"))


@pytest.mark.parametrize(("label", "whole", "expected"), [("", 30, 30), ("Total", 33, 33), ("", 500, 530)])
def test_provinces_are_summed_but_not_on_top_of_their_total(read_text, label, whole, expected):
    rows = ["A,x,2021-03-01,10", "A,y,2021-03-01,20", f"A,{label},2021-03-01,{whole}", "B,,2021-03-01,1"]
    assert values(read_text(lines("country,province,date,new_cases", *rows))) == [expected]


def test_a_province_that_skips_a_day_keeps_its_running_total(read_text):
    counts = read_text(
        lines("province,country,3/13/21,3/14/21,3/15/21", "x,A,100,,120", "y,A,1,2,3", ",B,0,0,0"), "total.csv"
    )
    assert values(counts) == [101, 1, 21]
    assert noted(counts, "have no value")


def test_counties_of_one_name_stay_apart(read_text):
    text = lines(
        "date,county,state,new_cases", "2021-03-01,Lake,Ohio,1", "2021-03-01,Lake,Utah,2", "2021-03-01,Kane,Utah,4"
    )
    assert values(read_text(text), location="Utah") == [6]
    assert read_text(text, columns={"location": "county"}).locations == ("Kane", "Lake, Ohio", "Lake, Utah")


def test_merged_cells_and_stray_spellings_of_a_location(read_text):
    merged = lines(
        "region,date,cases", "A,2021-03-01,2", ",2021-03-02,1", ",2021-03-03,2", "B,2021-03-01,5", ",2021-03-02,4"
    )
    assert values(read_text(merged), location="B") == [5, 4]
    spelled = lines("region,date,cases", "Thiès,2021-03-01,2", "THIES,2021-03-02,1", "Thiès,2021-03-03,2")
    assert read_text(spelled).locations == ("Thiès",)


@pytest.mark.parametrize(
    ("name", "signal"), [("deces.csv", "deaths"), ("confirmed_deaths.csv", "deaths"), ("x.csv", "cases")]
)
def test_a_wide_file_takes_its_signal_from_its_name(read_text, name, signal):
    text = lines("date,North,South,Total", "2021-03-01,5,2,7", "2021-03-02,3,1,4", "2021-03-03,4,2,6")
    counts = read_text(text, name)
    assert (counts.signals, counts.locations) == ((signal,), ("North", "South"))
    assert read_text(text, name, columns={"admissions": "value"}).signals == ("admissions",)


def test_a_wide_file_with_a_row_for_each_signal(read_text):
    counts = read_text(lines("Indicator,2021-03-01,2021-03-02", "New cases,5,6", "Total deaths,1,3"))
    assert (values(counts), values(counts, "deaths")) == ([5, 6], [1, 2])


def test_a_mistyped_date_in_a_wide_header_is_not_skipped(read_text):
    with pytest.raises(InputError, match="'3/l4/21' among them is not a date"):
        read_text(lines("country,3/13/21,3/l4/21,3/15/21", "A,3,2,1"))


LINE_LIST = lines(
    "case_id,age,onset,death date,district,died",
    "1,30,2021-03-01,,North,0",
    "2,30,2021-03-01,2021-03-04,South,1",
    "3,8,,,North,0",
    "4,52,2021-03-03,,North,0",
)


def test_a_line_list_counts_rows(read_text):
    counts = read_text(LINE_LIST, columns={"date": "onset"})
    assert values(counts) == [2, 0, 1]
    assert noted(counts, "'onset' is empty", "row 4")
    assert values(read_text(LINE_LIST, columns={"date": "onset"}, locations="south")) == [1, 0, 0]


def test_a_line_list_can_give_a_signal_for_each_date_column(read_text):
    counts = read_text(LINE_LIST, columns={"cases": "onset", "deaths": "death date"})
    assert (values(counts), dates(counts, "deaths")) == ([2, 0, 1, 0], ["2021-03-04"])
    assert read_text(LINE_LIST, columns={"date": "death date"}).signals == ("deaths",)


def test_people_who_look_alike_are_not_copies(read_text):
    assert values(read_text(lines("onset,sex", "2021-03-01,F", "2021-03-01,F", "2021-03-02,M"))) == [2, 1]


def test_a_table_of_unknown_counts_is_not_a_line_list(read_text):
    text = lines("date,age,sex,P,T", "2021-03-01,0-9,F,3,50", "2021-03-01,0-9,M,4,60", "2021-03-02,0-9,F,5,70")
    with pytest.raises(InputError, match="--column cases=HEADER"):
        read_text(text)


def test_hostile_names_stay_text_in_a_spreadsheet(read_text):
    names = ["=1+1", "../x", "<script>alert(1)</script>"]
    counts = read_text(lines("date,location,cases", *(f"2021-03-01,{name},1" for name in names)))
    assert set(counts.locations) == set(read_text(printed(counts)).locations) == set(names)
    assert "\n'=1+1,2021-03-01" in printed(counts)


@pytest.mark.parametrize(
    "names",
    ["AL,DC,ID,MA,IN,NY", "Region 1,Region 2,Region 3", "New York,Long Island,Albany,Erie,Kings,Bronx,Queens,Nassau"],
)
def test_places_whose_names_look_like_other_headers(read_text, names):
    cells = ",5" * len(names.split(","))
    counts = read_text(lines(f"date,{names}", f"2021-03-01{cells}", f"2021-03-02{cells}"))
    assert (counts.signals, set(counts.locations)) == (("cases",), set(names.split(",")))


def test_a_totals_row_may_have_sums_under_weeks_and_codes(read_text):
    text = lines("region,year,week,cases", "A,2021,1,70", "A,2021,2,60", "Total,4042,3,130", "Source: the ministry")
    assert values(read_text(text)) == [70, 60]
