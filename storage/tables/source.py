"""A table as the model file describes it."""

import io
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, StrictBool, field_validator, model_validator

from riskcore.errors import InputError
from riskcore.names import normal_name
from storage.quarters import PLACEHOLDER, fill_path
from storage.schema import Number, Section, Text, Whole, as_list
from storage.tables.queries import check_address

Texts = Annotated[tuple[Text, ...], BeforeValidator(as_list, json_schema_input_type=Text | list[Text])]
Scale = Annotated[Number, Field(gt=0)]
# Inline cells are kept as written and read like a file's, so that 007 stays 007.
Row = dict[Text, Text | None]


class TableSource(Section):
    """Where a table's rows are, which of them to keep, and the options for the way they are written."""

    path: Text | None = Field(None, description="A file, folder, glob or URL, from the model file's folder")
    rows: tuple[Row, ...] | None = Field(None, description="The rows themselves, in place of a path")
    database: Annotated[Text, AfterValidator(check_address)] | None = Field(None, description="A SQLAlchemy URL")
    query: Text | None = Field(None, description="The SQL that gives the rows; may hold {quarter}, {year} and {as_of}")
    snapshot: Text | None = Field(None, description="A Parquet file for its rows, used again if it is there")
    where: dict[Text, Texts] = Field({}, description="Keep the rows with these values, by the file's own column names")
    columns: dict[Text, Text | None] = Field({}, description="Our column name: the file's, or null to leave it unread")
    constants: dict[Text, Text] = Field({}, description="Values for the columns that the file lacks")
    bad_rows: Literal["refuse", "skip"] = Field("refuse", description="Stop at bad rows, or list them and go on")
    renew: StrictBool = Field(False, description="Give each policy in force a full year")
    cumulative: StrictBool = Field(True, description="False if a triangle holds each period's increment")
    scale: Scale | dict[Text, Scale] | None = Field(
        None, description="Multiplies all amounts, or those of some columns"
    )
    encoding: Text | None = Field(None, description="Such as utf-8, cp1252 or cp1256")
    separator: Text | None = Field(None, description="One character, or the word tab")
    decimal: Literal[".", ",", "/"] | None = Field(None, description="The decimal mark")
    date_order: Literal["day-first", "month-first"] | None = Field(None, description="How to read 01/02/2026")
    epoch: Literal["excel", "excel-1904", "sas", "unix"] | None = Field(None, description="For dates written as counts")
    sheet: Text | None = Field(None, description="The name of a workbook's sheet")
    header_row: Annotated[Whole, Field(ge=1)] | None = Field(None, description="The row that names the columns")
    blanks: Texts = Field((), description="Values that stand for a blank number or date, such as -99")
    hidden_rows: Literal["read", "skip"] | None = Field(None, description="Left out: read them, with a warning")
    total_rows: Literal["skip", "keep"] = Field("skip", description="Whether rows that look like totals are left out")

    _valuation_date: date | None = PrivateAttr(None)

    @property
    def stated_blanks(self) -> set[str]:
        """As cells are compared with them."""
        return {normal_name(text).lower() for text in self.blanks}

    @property
    def valuation_date(self) -> date | None:
        """For the query's parameters."""
        return self._valuation_date

    def dated(self, day: date | None) -> Self:
        """The table as of `day`, which its paths and its query may name."""
        paths = {key: path for key in ("path", "snapshot") if PLACEHOLDER.search(path := getattr(self, key) or "")}
        if day is None:
            for key in paths:
                raise InputError(f"the {key} names the valuation date, so give as_of or --as-of")
            return self
        source = self.model_copy(update={key: fill_path(path, day) for key, path in paths.items()})
        source._valuation_date = day if self.query else None
        return source

    def scale_of(self, column: str) -> float | None:
        return self.scale.get(column) if isinstance(self.scale, dict) else self.scale

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, value: Any) -> Any:
        if isinstance(value, str | Path):
            return {"path": str(value)}
        return {"rows": value} if isinstance(value, list | tuple) else value

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> dict[str, Any]:
        rows = {"type": "array", "items": {"type": "object"}}
        return {"anyOf": [{"type": "string"}, rows, handler(schema)]}

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if bool(self.path) + (self.rows is not None) + bool(self.database) != 1:
            raise InputError("give either a path or rows, or a database and its query")
        if bool(self.database) != bool(self.query) or (self.snapshot and not self.database):
            raise InputError("database and query go together, and snapshot needs both")
        if self.rows == ():
            raise InputError("has no rows")
        return self

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            io.TextIOWrapper(io.BytesIO(), name or "utf-8")
        except LookupError:
            raise InputError(f"{name!r} is not an encoding; try utf-8, utf-16, cp1252 or cp1256") from None
        return name

    @field_validator("separator")
    @classmethod
    def _one_character(cls, mark: str | None) -> str | None:
        mark = "\t" if mark in ("tab", "\\t") else mark
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0'):
            raise InputError(f"{mark!r} cannot separate columns; give one character, such as ';', or the word tab")
        return mark
