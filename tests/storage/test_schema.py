from datetime import date
from typing import Annotated, Literal

import pytest
from pydantic import Field

from riskcore.errors import InputError
from storage.schema import Date, Name, Number, Section, Whole, validate
from storage.yaml_file import loads


class Quota(Section):
    type: Literal["quota"]
    ceded: Number


class Surplus(Section):
    type: Literal["surplus"]
    retention: Number


class Book(Section):
    names: list[Name] = Field(default_factory=list)
    as_of: Date | None = None
    count: Whole = 1
    treaties: dict[Name, list[Annotated[Quota | Surplus, Field(discriminator="type")]]] | None = None


def test_fields_take_what_people_write():
    book = validate(Book, loads("{names: [007, 1.10, no, سوزي], as_of: 1404/07/01, count: 1.5e3}", "m"), "m")
    assert (book.names, book.as_of, book.count) == (["007", "1.10", "no", "سوزی"], date(2025, 9, 23), 1500)


def test_all_faults_come_together_with_their_keys():
    text = """
        names: [a, ~]
        count: true
        treaties: {fire: [{type: quota, ceded: .nan}, {type: surplus, retension: 5}, {type: surplas}]}
    """
    with pytest.raises(InputError) as caught:
        validate(Book, loads(text, "m"), "m")
    assert str(caught.value).splitlines() == [
        "m: names[2]: needs a single word or number, not blank",
        "m: count: should be a whole number, not true",
        "m: treaties.fire[1].ceded: should be a finite number, not .nan",
        "m: treaties.fire[2].retention: is required",
        "m: treaties.fire[2].retension: unknown key; did you mean 'retention'?",
        "m: treaties.fire[3]: 'type' cannot be 'surplas'; did you mean 'surplus'?",
    ]
