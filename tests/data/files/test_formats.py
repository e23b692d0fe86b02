"""The same table, however it was saved."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import pandas as pd
import pytest

from epivane.data import read
from epivane.errors import InputError
from tests.data.helpers import dates, noted, printed, values

FRAME = pd.DataFrame(
    {
        "date": list(pd.date_range("2021-02-26", periods=6)) * 2,
        "location": ["Kédougou"] * 6 + ["Thiès, ville"] * 6,
        "new_cases": [950, 1200, 1100, 12_345, 980, 1001, 4, 0, 7, 3, 9, 2],
    }
)
TEXT = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, BODY = TEXT.split("\n", 1)
RECORDS = json.loads(FRAME.astype({"date": str}).to_json(orient="records"))


def written(sep=",", numbers=str, **options):
    return FRAME.assign(new_cases=FRAME.new_cases.map(numbers)).to_csv(index=False, sep=sep, **options)


def workbook(sheets, **options):
    content = io.BytesIO()
    with pd.ExcelWriter(content) as writer:
        for title, frame in sheets.items():
            frame.to_excel(writer, sheet_name=title, index=False, **options)
    return content.getvalue()


def zipped(*names):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name in names:
            archive.writestr(name, TEXT)
    return content.getvalue()


DATE_SPELLINGS = [
    "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%d", "%Y/%m/%d", "%y-%m-%d", "%d-%b-%y", "%B %d, %Y", "%A %d %B %Y",
    "%d%b%Y", "%Y-%m-%dT18:00:00+01:00", "%m/%d/%Y 11:59:00 PM", "%Y年%m月%d日",
]  # fmt: skip
SAVED = {
    **{
        name: TEXT.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman", "cp850")
    },
    **{f"separator {sep!r}": written(sep) for sep in "\t;| "},
    **{f"dates {spelling}": written(date_format=spelling) for spelling in DATE_SPELLINGS},
    "French dates": written(date_format="%d @%m %Y")
    .replace("@02", "févr.")
    .replace("01 @03", "1er @03")
    .replace("@03", "mars"),
    "Excel serials": FRAME.assign(date=(FRAME.date - pd.Timestamp("1899-12-30")).dt.days).to_csv(index=False),
    "year, month, day": FRAME.assign(year=2021, month=FRAME.date.dt.month, day=FRAME.date.dt.day)
    .drop(columns="date")
    .to_csv(),
    "declared separator": "sep=;\n" + written(";"),
    "Windows lines": TEXT.replace("\n", "\r\n"),
    "old Mac lines": TEXT.replace("\n", "\r"),
    "decimal commas": written(";", lambda n: f"{n},0"),
    "three decimals": written(",", lambda n: f"{n}.000"),
    "thousands by comma": written(",", "{:,}".format),
    "thousands by point": written(";", lambda n: f"{n:,}".replace(",", ".")),
    "thousands by space": written(";", lambda n: f"{n:,},00".replace(",", "\u202f", n > 999)),
    "exponents": written(",", "{:E}".format),
    "title rows": "Cases, by region, daily, 2021\nUpdated:,2021-03-04\n\n" + TEXT,
    "padded title": "Daily cases,,\n,,\n" + TEXT,
    "comments": '# source: "ministry", 2021, v2\n' + TEXT + "# end, of, the, file\n",
    "empty rows": "\n" + TEXT.replace("\n", "\n\n,,\n"),
    "totals row": TEXT + "Total,,17601\n",
    "totals by date": TEXT + "2021-02-26,TOTAL,954\n",
    "footnote": TEXT + "\nSource: the ministry\n",
    "header repeated": TEXT + TEXT,
    "another case": " DATE , Location ,New Cases\n" + BODY,
    "French header": "Jour,Région,Nouveaux cas\n" + BODY,
    "trailing separators": TEXT.replace("\n", ",\n"),
    "trailing separators in the rows only": f"{HEADER}\n" + BODY.replace("\n", ",\n"),
    "R row names": f"{HEADER}\n" + "".join(f"{n},{line}\n" for n, line in enumerate(BODY.splitlines(), 1)),
    "spaces after commas": TEXT.replace(',"', ', "').replace(",K", ", K"),
    "shuffled": FRAME.sample(frac=1, random_state=1).iloc[:, ::-1].to_csv(),
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
    "zip": zipped("a.csv"),
    "Parquet": FRAME.to_parquet(),
    "Parquet with an index and categories": FRAME.astype({"location": "category"}).set_index("date").to_parquet(),
    "xlsx": workbook({"Data": FRAME}),
    "xlsx with a margin and notes": workbook(
        {"About": pd.DataFrame({"Notes": ["None"]}), "Data": FRAME}, startrow=3, startcol=1
    ),
    "JSON records": json.dumps(RECORDS),
    "JSON with epoch dates": json.dumps(
        [{**each, "date": pd.Timestamp(each["date"]).value // 10**6} for each in RECORDS]
    ),
    "JSON lines": "\n".join(map(json.dumps, RECORDS)),
    "JSON envelope": json.dumps({"count": 12, "records": RECORDS}),
    "JSON columns": FRAME.to_json(date_format="iso"),
    "wide by location": FRAME.pivot(index="date", columns="location", values="new_cases").to_csv(),
    "wide by date": FRAME.pivot(index="location", columns="date", values="new_cases").to_csv(),
    "wide xlsx": workbook({"Data": FRAME.pivot(index="location", columns="date", values="new_cases").reset_index()}),
}


@pytest.mark.parametrize("way", SAVED)
def test_saved_another_way(read_text, way):
    pd.testing.assert_frame_equal(
        read_text(SAVED[way]).table[["date", "location", "value"]],
        FRAME.sort_values(["date", "location"], ignore_index=True).set_axis(["date", "location", "value"], axis=1),
        check_dtype=False,
    )


@pytest.mark.parametrize(
    "frame",
    [
        FRAME.set_index(["location", "date"]),
        FRAME.set_index(["location", "date"]).new_cases,
        FRAME.convert_dtypes(),
        FRAME.astype(str),
        FRAME.assign(date=FRAME.date.dt.tz_localize("Asia/Tokyo")),
        FRAME.assign(date=FRAME.date.dt.to_period("D"), extra=[[1]] * 12),
        FRAME.pivot(index="date", columns="location", values="new_cases").rename_axis(None),
    ],
)
def test_data_frames(read_text, frame):
    assert printed(read(frame)) == printed(read_text(TEXT))


def test_a_sheet_is_chosen_by_name(read_text):
    book = workbook({"Cases": FRAME, "Décès": FRAME.rename(columns={"new_cases": "deaths"})})
    assert read_text(book, sheet="deces").signals == ("deaths",)
    with pytest.raises(InputError, match="'Cases', 'Décès'. Choose one with --sheet"):
        read_text(book)
    with pytest.raises(InputError, match="no sheet 'Tests'"):
        read_text(book, sheet="Tests")


def test_an_empty_date_is_noted_by_its_row(read_text):
    counts = read_text("date,new_cases\n2021-03-01,1\n\n,2\n2021-03-03,3\n")
    assert values(counts) == [1, 3]
    assert noted(counts, "'date' is empty", "row 4")


@pytest.mark.parametrize("cell", ["", "NA", "n/a", "X", "-", "#DIV/0!", "<5", "-9999"])
def test_a_missing_value_is_never_zero(read_text, cell):
    counts = read_text(f"date,new_cases\n2021-03-01,1\n2021-03-02,{cell}\n2021-03-03,3\n")
    assert (dates(counts), values(counts)) == (["2021-03-01", "2021-03-03"], [1, 3])


def test_the_series_decides_between_day_first_and_month_first(read_text):
    for spelling in ("{:02}/03/2021", "03/{:02}/2021"):
        counts = read_text("date,new_cases\n" + "".join(f"{spelling.format(day)},5\n" for day in range(4, 9)))
        assert (dates(counts)[0], dates(counts)[-1]) == ("2021-03-04", "2021-03-08")
        assert noted(counts, "regular series")


def test_dates_that_do_not_decide_are_a_question(read_text):
    text = "date,new_cases\n01/02/2021,5\n03/04/2021,5\n05/06/2021,5\n"
    with pytest.raises(InputError, match="row 2.*--day-first or --month-first"):
        read_text(text)
    assert dates(read_text(text, day_first=True))[0] == "2021-02-01"
    assert dates(read_text(text, day_first=False))[0] == "2021-01-02"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (HEADER + "\n", "no rows"),
        (BODY, "no header row"),
        (TEXT.replace("1100", "11OO"), "row 4, column 'new_cases': '11OO' is not a number"),
        (TEXT.replace("1100", "inf"), "row 4.*'inf' is not a number"),
        (TEXT.replace("1100", "1,100"), "row 4 has 4 cells under a header of 3"),
        (TEXT.replace("1100", '"1100').replace('"Thiès, ville"', "Thiès"), "row 4 opens a quote"),
        ("date,new_cases\n2021-03-01,1.200\n2021-03-02,1.350\n", "decimal mark or a thousands separator"),
        ("date,new_cases\n13/03/2021,1\n14/03/2021,1\n03/15/2021,2\n", "row 4.*not a date when read day first"),
        ("date,new_cases\n1 March,1\n2 March,1\n", "not a whole date"),
        ("place,new_cases\nA,1\nB,1\n", "no column of dates"),
        (TEXT.encode() + b"2021-03-09,\xff,1\n", "stray byte in line 14"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (b"%PDF-1.7", "is a PDF"),
        (SAVED["gzip"][:-20], "damaged or incomplete archive"),
        (SAVED["Parquet"][:-20], "damaged or incomplete Parquet"),
        (SAVED["xlsx"][:-200], "damaged"),
        (zipped("a.csv", "b.csv"), "holds 2 files"),
        (SAVED["JSON records"][:-20], "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        ('{"error": "quota exceeded"}', "holds no records.*quota exceeded"),
    ],
    ids=lambda each: each if isinstance(each, str) and len(each) < 50 else "",
)
def test_what_cannot_be_read_is_named(read_text, content, message):
    with pytest.raises(InputError, match=f"input.csv.*{message}"):
        read_text(content)
