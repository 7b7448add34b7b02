"""A participating contract: its risk and fair bonus, and the allocations that minimise the risk."""

from collections.abc import Iterator

from storage.documents import Row
from storage.report import columns, figures
from storage.report.blocks import Beside, Card, Chart, PageSection, PageTable, Text
from storage.report.charts.axes import Axis
from storage.report.charts.plot import PlotSeries, plot, points
from storage.report.charts.svg import COLOURS
from storage.report.charts.triangle import triangle
from storage.report.run import ReportedRun

_RISKS = {"shortfall_probability": "Chance of a shortfall", "expected_deficit": "Expected deficit"}
_RATES = {"guarantee": "Guaranteed rate", "target_rate": "Target rate"}
_ASSETS = {"cash": "#b7d3ec", "bonds": "#417fbd", "equity": COLOURS[1]}


def _risk(row: Row, key: str, paths: int) -> str:
    """No shortfall in n paths bounds its chance at 1 - 0.05^(1/n), with 95% confidence."""
    simulated = key == "shortfall_probability" and row["method"] != "closed_form"
    return figures.chance(row[key], 1 - 0.05 ** (1 / paths) if simulated else None)


def life(run: ReportedRun) -> PageSection:
    own, grid, paths = run.rows("life")[0], run.rows("life_allocations"), run.answer["scenarios"]
    best = {key: run.row("life_optima", varied=None, minimises=key) for key in _RISKS}
    risks = [
        (_risk(own, "shortfall_probability", paths), "chance of a shortfall"),
        (_risk(own, "expected_deficit", paths), "of the premium, expected deficit"),
    ]
    fair = "None" if own["fair_bonus_rate"] is None else figures.share(own["fair_bonus_rate"])
    if own["arbitrage"]:
        meaning = "Arbitrage: the contract is worth more than its premium even with no terminal bonus."
    elif own["fair_bonus_rate"] is None:
        meaning = "The assets never end above the account, so a terminal bonus is worth nothing."
    else:
        meaning = "At this terminal bonus rate the contract is worth exactly its premium."
    mix = ", ".join(f"{figures.number(100 * own[asset])}% {asset}" for asset in _ASSETS)
    story = f"With {mix}. A shortfall is assets below the policyholder's account at the end of the term."
    cards = [
        Card("How risky is the contract?", risks, [Text(story)]),
        Card("What bonus is fair?", [(fair, "fair terminal bonus rate")], [Text(meaning)], "bad" * own["arbitrage"]),
    ]
    maps = [triangle(label, grid, key, best[key]) for key, label in _RISKS.items()]
    maps.append(triangle("Fair terminal bonus rate", grid, "fair_bonus_rate", red="arbitrage"))
    reading = (
        f"The maps cover {len(grid):,} allocations; what is not in equity or bonds is cash. A ring marks the least "
        "risk. The model has no mortality and no lapse."
    )
    return PageSection("Contract", "", [Beside(cards), _figures(run, best), Beside(maps), Text(reading)])


def _figures(run: ReportedRun, best: dict[str, Row]) -> PageTable | None:
    rows = [row | {"label": f"As given, by {row['method'].replace('_', ' ')}"} for row in run.rows("life")]
    # The optima rest on at least the search's paths, so their bound is on the safe side.
    search = {"method": rows[0]["method"], "paths": run.manifest["inputs"]["strategy"]["scenarios"]}
    rows += [row | search | {"label": f"Least {_RISKS[key].lower()}"} for key, row in best.items()]

    def pair(key: str, heading: str) -> tuple[columns.PageColumn, ...]:
        shown = columns.figure(heading, lambda row: _risk(row, key, row.get("paths") or run.answer["scenarios"]))
        return shown, columns.margins(f"{key}_std_error", figures.probability_margin)

    return columns.table(
        "The given allocation, and those of least risk",
        rows,
        columns.text("Allocation", "label"),
        *(columns.figure(asset.title(), asset, figures.share) for asset in _ASSETS),
        *(column for item in (_RISKS | {"fair_bonus_rate": "Fair bonus rate"}).items() for column in pair(*item)),
        columns.text("", lambda row: "arbitrage" * row["arbitrage"]),
        note="Margins are two standard errors of simulation. The optima are measured again on fresh paths.",
    )


def life_optima(run: ReportedRun) -> PageSection | None:
    charts = [Beside(list(_by_rate(run, rate))) for rate in _RATES if run.row("life_optima", varied=rate)]
    return PageSection("Optima", "The best allocation as the promise changes", charts) if charts else None


def _by_rate(run: ReportedRun, rate: str) -> Iterator[Chart | None]:
    optima = {
        key: sorted(run.rows("life_optima", varied=rate, minimises=key), key=lambda row: row[rate]) for key in _RISKS
    }
    rates = [row[rate] for row in optima["expected_deficit"]]
    across, assets = Axis(_RATES[rate], percent=True, low=rates[0], high=rates[-1]), list(_ASSETS)
    shares = Axis("Share of assets", percent=True, low=0, high=1)
    for key, rows in optima.items():
        # Each band is drawn from the floor up, over those that lie above it.
        bands = []
        for k, asset in enumerate(assets):
            tops = [(row[rate], min(sum(row[below] for below in assets[k:]), 1.0)) for row in rows]
            bands.append(PlotSeries(asset.title(), tops, _ASSETS[asset], "block"))
        yield plot(f"Allocation with the least {_RISKS[key].lower()}", across, shares, bands)
    for key, rows in optima.items():
        least = [PlotSeries("", points(rows, rate, key))]
        yield plot(f"{_RISKS[key]} at that allocation", across, Axis(_RISKS[key], percent=True, low=0), least)
