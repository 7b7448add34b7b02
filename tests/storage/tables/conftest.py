import pytest

from riskcore.errors import InputError
from storage.schema import validate
from storage.tables import POLICIES, TableSource, read_table, sheets


@pytest.fixture
def read(tmp_path):
    """Read a table from `content`, saved as t.csv, or from what the options name in the test's folder."""

    def read(content=None, layout=POLICIES, allowed=None, **options):
        if content is not None:
            (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
            options["path"] = "t.csv"
        return read_table(validate(TableSource, options, "model"), layout, tmp_path, allowed)

    return read


@pytest.fixture
def refusal(read):
    def refusal(*arguments, **options):
        with pytest.raises(InputError) as caught:
            read(*arguments, **options)
        return str(caught.value)

    return refusal


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(sheets, "ROWS_PER_PART", 20)
