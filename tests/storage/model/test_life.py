import pytest

from riskcore.errors import InputError
from storage.model.kinds.life import CONTRACTS, LifeLineSpec, LifeSection, holdings
from storage.model.life import LifeFile
from storage.model.schema import Model
from storage.schema import validate
from storage.tables import TableSource, read_table
from storage.yaml_file import loads

MARKET = """
market: {short_rate: 0.0115, mean_reversion: 0.3, long_rate: 0.045, rate_volatility: 0.02, risk_price: -0.23,
         equity_drift: 0.09, equity_volatility: 0.2, correlation: 0.15, longest_bond: 10}
"""
FILE = f"""{MARKET}
contract: {{term: 10, guarantee: 2.25%, bonus: must, participation: 0.9, bonds_at_market: 0.75}}
allocation: {{equity: 0.1, bonds: 0.9}}
strategy: {{step: 0.05, guarantees: [0.03, 0.01]}}
"""
LINE = validate(LifeSection, loads(MARKET + "allocations: {007: {bonds: 1}}", "line"), "line")
HEADER = (
    "company,line,contract_id,premium,account,assets,years_left,guarantee,bonus,"
    "participation,bonds_at_market,target_rate,reserve_low,reserve_high"
)
GOOD = "007,savings,a,100,,,10,2%,point_to_point,,,,,"


def read(text):
    return validate(LifeFile, loads(text, "life.yaml"), "life.yaml")


def check_life_lines(lines, contracts):
    LifeLineSpec.check_tables({name: LifeLineSpec(life=line) for name, line in lines.items()}, {"contracts": contracts})


@pytest.fixture
def table(tmp_path):
    def write(*rows):
        (tmp_path / "contracts.csv").write_text("\n".join([HEADER, *rows]))
        return read_table(validate(TableSource, "contracts.csv", "model"), CONTRACTS, tmp_path).frame

    return write


def test_variants_start_with_the_contract_as_written():
    variants = [(varied, contract.guarantee) for varied, contract in read(FILE).variants()]
    assert variants == [(None, 0.0225), ("guarantee", 0.01), ("guarantee", 0.03)]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2.25%", "2.25", r"contract: guarantee .* 0\.05 for 5%"),
        ("2.25%", ".nan", r"contract\.guarantee"),
        ("2.25%", "true", r"contract\.guarantee"),
        ("term: 10", "term: 2.5", r"contract\.term: .*whole"),
        ("bonus: must", "bonus: point_to_point", "does not use participation"),
        ("bonus: must", "bonus: is", "needs target_rate"),
        ("long_rate", "longrate", "did you mean 'long_rate'"),
        ("equity: 0.1", "equity: 0.2", "allocation: .* add up to 1"),
        ("step: 0.05", "step: 0.03", "strategy: step must divide 1"),
        ("[0.03, 0.01]", "[3, 1]", "strategy: guarantee must lie"),
        ("guarantees", "target_rates", "has no target rate"),
    ],
)
def test_a_bad_life_file_is_refused(old, new, words):
    with pytest.raises(InputError, match=f"life.yaml: .*{words}"):
        read(FILE.replace(old, new))


def test_rows_become_holdings(table):
    contracts = table(
        GOOD, "007,savings,b,,90,99,4,0.03,is,0.9,0.75,0.04,0.05,0.3", "007,savings,,5,,,1,0,must,1,0,0.04,,"
    )
    check_life_lines({"savings": LINE}, contracts)
    new, old, must = holdings(contracts)["007"]
    assert (new.account, new.assets, new.terminal_bonus, new.contract.guarantee) == (100, 100, 0, 0.02)
    assert (old.account, old.assets, old.contract.term, old.contract.reserve_corridor) == (90, 99, 4, (0.05, 0.3))
    assert must.contract.target_rate is None


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("7,savings,b,100,,,10,0.02,point_to_point,,,,,", "'7' is not in lines.savings.life.allocations"),
        ("007,savings,b,100,90,95,10,0.02,point_to_point,,,,,", "either premium"),
        ("007,savings,b,,90,,10,0.02,point_to_point,,,,,", "both account and assets"),
        ("007,savings,b,0,,,10,0.02,point_to_point,,,,,", "premium"),
        ("007,savings,b,100,,,2.5,0.02,point_to_point,,,,,", "years_left"),
        ("007,savings,b,100,,,10,2.25,point_to_point,,,,,", "guarantee"),
        ("007,savings,b,100,,,10,0.02,point-to-point,,,,,", "did you mean 'point_to_point'"),
        ("007,savings,b,100,,,10,0.02,must,0.9,,,,", "needs bonds_at_market"),
        ("007,savings,b,100,,,10,0.02,is,0.9,0.75,0.04,0.05,", "needs reserve_low and reserve_high"),
        ("007,savings,b,100,,,10,0.02,is,0.9,0.75,0.04,0.3,0.05", "lower end"),
        (GOOD, "more than once"),
    ],
)
def test_a_bad_row_is_named(table, row, words):
    with pytest.raises(InputError, match=rf"contracts\.csv, row 3.*{words}"):
        check_life_lines({"savings": LINE}, table(GOOD, row))


def test_lines_and_table_must_fit_each_other(table):
    check_life_lines({}, None)
    with pytest.raises(InputError, match="same economy"):
        check_life_lines({"savings": LINE, "pensions": LINE}, table(GOOD))
    with pytest.raises(InputError, match=r"needs a contracts table"):
        validate(Model, {"tables": {}, "lines": {"savings": LifeLineSpec(life=LINE)}}, "model")
    with pytest.raises(InputError, match="no life line"):
        lines = {"motor": {"loss_ratio": {"fit": "auto"}}}
        validate(Model, {"tables": {"premiums": "p.csv", "contracts": "c.csv"}, "lines": lines}, "model")
    two = LINE.model_copy(update={"allocations": dict.fromkeys(["007", "idle"], LINE.allocations["007"])})
    with pytest.raises(InputError, match="'idle' has no contracts"):
        check_life_lines({"savings": two}, table(GOOD))
