import pytest
from hypothesis import given
from hypothesis import strategies as st

from epivane.text import decode, fold, from_spreadsheet_safe, spreadsheet_safe


@pytest.mark.parametrize(
    ("text", "encodings"),
    [
        ("région,décès\nCôte d'Ivoire,1\nTHIÈS,2\n", "utf-8 utf-8-sig utf-16 utf-16-le utf-32 cp1252 mac_roman cp850"),
        ("Land;Fälle\nThüringen;1\nBaden-Württemberg;2\n", "cp1252 mac_roman cp850"),
        ("region,n\nŁódzkie,1\nŚląskie,2\nMałopolskie,3\n", "cp1250"),
        ("регион,случаи\nМосковская область,1\nКраснодарский край,2\n", "cp1251"),
        ("都道府県,感染者数\n東京都,1\nおおさか,2\n", "cp932"),
    ],
)
def test_common_encodings(text, encodings):
    for encoding in encodings.split():
        assert decode(text.encode(encoding), "file") == text, encoding


def test_folding_ignores_case_accents_and_punctuation():
    assert fold(" Côte_d’IVOIRE ") == fold("cote d'ivoire") == "cote d ivoire"


@given(st.text(alphabet="=+-@a1 ", max_size=5))
def test_a_safe_cell_is_no_formula_and_reads_back(text):
    assert not spreadsheet_safe(text).startswith(("=", "+", "-", "@"))
    assert from_spreadsheet_safe(spreadsheet_safe(text)) == text
