import copy
import json
import pickle

import pytest

from riskcore.errors import InputError
from storage.locations import MissingInput
from storage.yaml_file import MAX_BYTES, as_text, load, loads


def test_scalars_mean_what_people_mean():
    values = loads("[1e6, 2.5e-3, 99.5%, 010, 1_000, ۱۲٫۵, no, on, NA, 2026-09-30, 1:30, 0x10, '5', true, ~]", "m")
    assert values == [
        10**6,
        0.0025,
        0.995,
        10,
        1000,
        12.5,
        "no",
        "on",
        "NA",
        "2026-09-30",
        "1:30",
        "0x10",
        "5",
        True,
        None,
    ]
    assert isinstance(values[0], int)


def test_identifiers_keep_their_spelling():
    data = loads("{007: [007, 7, 1.10, 1e3], 7: 1, no: 2, null: 3}", "m")
    assert list(data) == ["007", "7", "no", "null"]
    for values in (data["007"], pickle.loads(pickle.dumps(data))["007"], copy.deepcopy(data)["007"]):
        assert [as_text(value) for value in values] == ["007", "7", "1.10", "1e3"]
    assert json.dumps(data["007"]) == "[7, 7, 1.1, 1000]"


def test_a_merge_yields_to_the_mappings_own_keys():
    assert loads("a: &a {x: 1, y: 2}\nb: {y: 3, <<: *a}", "m")["b"] == {"x": 1, "y": 3}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1256"])
def test_marks_encodings_and_windows_line_ends(tmp_path, encoding):
    (tmp_path / "m.yaml").write_bytes("name: البرز\r\nlines:\r\n  no: 1\r\n".encode(encoding))
    assert load(tmp_path / "m.yaml") == {"name": "البرز", "lines": {"no": 1}}


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(20))
CHAIN = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(100))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        pytest.param("a: 1\nb: 2\na: 3", "line 3: the key 'a' is repeated; it is also on line 1", id="repeat"),
        pytest.param("سوزی: 1\nسوزي: 2", "line 2: .* is repeated", id="repeat by another spelling"),
        pytest.param(LAUGHS, "once aliases are expanded", id="aliases"),
        pytest.param("&a [*a]", "alias", id="cycle"),
        pytest.param("[" * 100_000, "nest", id="deep"),
        pytest.param(CHAIN, "nested more than", id="deep through aliases"),
        pytest.param("#" * (MAX_BYTES + 1), "larger than", id="large"),
        pytest.param("a: !!python/name:math.pi", "tag", id="tag"),
        pytest.param("a:\n\tb: 1", "line 2: .* tab", id="tab"),
        pytest.param("a: [1\nb: 2", "line 2: not valid YAML", id="bracket"),
        pytest.param("a: 1\n---\nb: 2", "line 3: a second document", id="documents"),
        pytest.param("a: \0", "not a YAML file", id="binary"),
    ],
)
def test_refusals_name_the_line_and_cause(text, message):
    with pytest.raises(InputError, match=f"^m.yaml.*{message}"):
        loads(text, "m.yaml")


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(MissingInput):
        load(tmp_path / "m.yaml")
    with pytest.raises(InputError, match="folder"):
        load(tmp_path)
