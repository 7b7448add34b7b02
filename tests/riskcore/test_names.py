import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from riskcore.names import normal_name


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("آتش سوزي", "آتش سوزی"),
        ("آتش\u200cسوزی", "آتش سوزی"),
        ("\u200f آتش \u200c\xa0سوزى ", "آتش سوزی"),
        ("كارآفرين", "کارآفرین"),
        ("ﺍﻟﺒﺮﺯ", "البرز"),
        ("بیـــمه ۰۰٧", "بیمه 007"),
        ("Ge\u0301ne\u0301rale\n  IARD", "Générale IARD"),
    ],
)
def test_spellings_of_one_name_meet(typed, name):
    assert normal_name(typed) == name


def test_different_names_stay_apart():
    names = ["007", "7", "NA", "na", "m²", "m2", "آسیا", "اسیا"]
    assert [normal_name(name) for name in names] == names


@settings(derandomize=True, max_examples=300, database=None)
@given(st.text("aeي ك\u0301\u0653\u200c\u200d\u0640اﻵ１\t"))
def test_a_normal_name_stays_as_it_is(text):
    assert normal_name(normal_name(text)) == normal_name(text)
