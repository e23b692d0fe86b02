"""Made-up numbers in the layouts of publishers that the reader has no rule for."""

# ruff: noqa: E501 (a publisher's header reads best on one line)

import numpy as np
import pandas as pd
import pytest

from epivane.errors import InputError
from tests.data.helpers import dates, values

NEW = np.random.default_rng(1).poisson(100, 30)
DAYS = pd.date_range("2021-01-04", periods=30)
WEEKS = pd.date_range("2020-11-08", periods=30, freq="7D")
TWO = [("Ohio", "39"), ("Utah", "49")]


def table(header, row, keys=TWO, days=DAYS):
    """In `row`, n is the day's count, c its running total, x another number, t the date and s six days before."""
    cells = [
        {
            "t": day,
            "s": day - pd.Timedelta(days=6),
            "y": day.isocalendar()[0],
            "w": day.week,
            "n": n,
            "c": c,
            "x": n % 7,
        }
        for day, n, c in zip(days, NEW, NEW.cumsum(), strict=True)
    ]
    return "\n".join([header, *(row.replace("{t}", "{t:%F}").format(*key, **each) for key in keys for each in cells)])


# The text, the options, the signals found, and the first signal's value for Ohio as a multiple of NEW.
LAYOUTS = {
    "New York Times": (table("date,state,fips,cases,deaths", "{t},{0},{1},{c},{c}"), {}, "cases deaths", 1),
    "New York Times counties": (
        table("date,county,state,fips,cases", "{t},{0},{1},{2},{c}", [("Lake", "Ohio", 1), ("Unknown", "Ohio", ""), ("Lake", "Utah", 2)]),
        {}, "cases", 2,
    ),
    "UKHSA": (
        table("areaCode,areaName,areaType,date,newCasesBySpecimenDate,newDeaths28DaysByDeathDate,hospitalCases", "E{1},{0},nation,{t},{n},{x},{n}"),
        {}, "cases deaths hospitalized", 1,
    ),
    "UKHSA dashboard": (
        table("geography_type,geography,metric,sex,year,epiweek,date,metric_value", "Nation,{0},COVID-19_cases_casesByDay,all,{y},{w},{t},{n}.0"),
        {}, "cases", 1,
    ),
    "RKI": (
        table("Bundesland,Altersgruppe,Meldedatum,NeuerFall,AnzahlFall,AnzahlTodesfall", "Ohio,{1},{t},0,{n},{x}"),
        {"sum_over": "Altersgruppe"}, "cases deaths", 2,
    ),
    "Santé publique France": (
        table("dep;sexe;jour;hosp;rea;rad;dc", "Ohio;{0};{t};{n};{x};{c};{c}", [(0,), (1,), (2,)]),
        {"where": {"sexe": 0}}, "deaths hospitalized", 1,
    ),
    "Santé publique France, new": (table("dep;jour;incid_hosp;incid_rea;incid_dc", "{0};{t};{x};{x};{n}"), {}, "deaths admissions", 1),
    "Sciensano": (
        table("DATE,PROVINCE,REGION,AGEGROUP,CASES", "{t},{0},{1},{2},{n}", [("a", "Ohio", "0-9"), ("a", "Ohio", "10+"), ("b", "Ohio", "0-9"), ("c", "Utah", "0-9")]),
        {"sum_over": "AGEGROUP"}, "cases", 3,
    ),
    "Johns Hopkins US": (
        "UID,iso2,FIPS,Admin2,Province_State,Country_Region,Lat,Population," + ",".join(DAYS.strftime("%m/%d/%y"))
        + "".join(f"\n840{n},US,{n}.0,{county},{state},US,32.5,{n}0000," + ",".join(map(str, NEW.cumsum()))
                  for n, (county, state) in enumerate([("Lake", "Ohio"), ("Knox", "Ohio"), ("Lake", "Utah")], 1)),
        {}, "cases", 2,
    ),
    "Our World in Data, with a rolling weekly sum": (
        table("iso_code,continent,location,date,total_cases,new_cases_smoothed,hosp_patients,weekly_hosp_admissions", "{1},Europe,{0},{t},{c}.0,1.5,{n},{n}"),
        {}, "cases hospitalized", 1,
    ),
    "WHO weekly": (table("Date_reported;Country_code;Country;WHO_region;New_cases", "{t:%d/%m/%Y};{1};{0};AFRO;{n}", days=WEEKS), {}, "cases", 1),
    "ECDC weekly": (
        table("country,indicator,weekly_count,year_week,rate_14_day,cumulative_count", "Ohio,{0},{n},{y}-{w:02},1.5,{c}", [("cases",), ("deaths",)], WEEKS),
        {}, "cases deaths", 1,
    ),
    "ECDC hospitals": (
        table("country,indicator,date,value", "Ohio,{0},{t},{n}", [("Daily hospital occupancy",), ("Weekly new hospital admissions per 100k",)]),
        {}, "hospitalized", 1,
    ),
    "NHSN": (
        table("Week Ending Date,Geographic aggregation,Total Influenza Admissions,Total RSV Admissions", "{t},{0},{n},{x}", days=WEEKS),
        {"columns": {"admissions": "total influenza admissions"}}, "admissions", 1,
    ),
    "CDC": (
        table("submission_date,state,tot_cases,prob_cases,new_case,created_at", '{t:%m/%d/%Y},{0},"{c:,}",{x},{n},{s:%m/%d/%Y} 02:00:00 PM'),
        {}, "cases", 1,
    ),
    "COVID Tracking Project": (
        table("date,state,positive,negative,hospitalizedCurrently,hospitalized,total,positiveIncrease", "{t:%Y%m%d},{0},{c},{c},{n},{c},{c}0,{n}"),
        {}, "cases hospitalized", 1,
    ),
    "FluNet": (
        table("WHOREGION,COUNTRY_AREA_TERRITORY,ISO_WEEKSTARTDATE,ISO_YEAR,ISO_WEEK,INF_A,INF_ALL", "AFR,{0},{s:%F},{y},{w},{x},{n}", days=WEEKS),
        {"columns": {"cases": "INF_ALL"}}, "cases", 1,
    ),
    "Project Tycho": (
        table("Fatalities,CountryName,Admin1Name,CityName,PeriodStartDate,PeriodEndDate,CountValue", "0,USA,{0},NA,{s:%F},{t},{n}", days=WEEKS),
        {}, "cases", 1,
    ),
    "hubverse": (
        table("as_of,target,target_end_date,location,observation,weekly_rate", "2022-01-{1},wk inc flu hosp,{t},Ohio,{n},0.5", [(0, "01"), (0, "08")], WEEKS),
        {}, "admissions", 1,
    ),
    "a row for each type": (
        table("date,country,lat,type,cases", "{t},Ohio,1.5,{0},{n}", [("confirmed",), ("death",)]), {}, "cases deaths", 1,
    ),
    "HXL tags": (table("Date,Admin1,Cases\n#date,#adm1+name,#affected+infected", "{t},{0},{n}"), {}, "cases", 1),
}  # fmt: skip


@pytest.mark.parametrize("publisher", LAYOUTS)
def test_layouts_are_recognised_by_their_shape(read_text, publisher):
    text, options, signals, multiple = LAYOUTS[publisher]
    counts = read_text(text, **options)
    assert counts.signals == tuple(signals.split())
    assert values(counts, counts.signals[0], "Ohio") == (multiple * NEW).tolist()
    assert dates(counts, counts.signals[0], "Ohio") == list((DAYS if counts.period == 1 else WEEKS).strftime("%F"))


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("newCasesBySpecimenDate,newCasesByPublishDate", "several columns that could be cases"),
        ("Influenza admissions,COVID-19 admissions", "several columns that could be admissions"),
        ("cases_per_100k,cases_7day_avg", "no column that was recognised"),
        ("TOTAL_IN,NEW_IN", "no column that was recognised"),
    ],
)
def test_a_doubtful_header_is_a_question(read_text, header, message):
    with pytest.raises(InputError, match=message):
        read_text(table(f"date,state,{header}", "{t},{0},{n},{x}"))
