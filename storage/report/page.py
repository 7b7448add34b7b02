"""The page: its heading, and those sections for which the run has tables."""

import warnings
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import TypeVar

import jinja2
from markupsafe import escape

from riskcore.names import visible
from storage.report import words
from storage.report.blocks import Items, PageSection
from storage.report.run import ReportedRun

R = TypeVar("R", bound=ReportedRun)
# Each with the table that it needs, or None if it decides for itself whether to appear.
Sections = dict[Callable[[R], PageSection | None], str | None]

_KINDS = {
    "company": "Company report",
    "solvency": "Solvency report",
    "stress": "Solvency and stress report",
    "aggregation": "Solvency and aggregation report",
    "backtest": "Back-test",
    "compare": "Comparison of two runs",
    "fit-severity": "Fitted claim sizes",
    "fit-copula": "Fitted dependence",
    "ruin": "Probability of ruin",
    "retention": "Choice of reinsurance",
    "reserve": "Reserves of one triangle",
    "life": "Participating life contract",
}


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=words.prose,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment.get_template("page.html")


def render(run: R, sections: Sections[R]) -> str:
    title = visible(run.manifest["title"])
    return _template().render(
        kind=_KINDS.get(run.manifest.get("kind", ""), "Report"),
        title=title,
        tab_title=escape(title),
        facts=list(_facts(run)),
        sections=[section for build, table in sections.items() if (section := _built(build, table, run))],
    )


def _built(build: Callable[[R], PageSection | None], table: str | None, run: R) -> PageSection | None:
    """A fault in one section must not cost a long run its results, so it is shown and warned of."""
    try:
        return build(run) if table is None or run.has(table) else None
    except OSError:
        raise
    except Exception as error:
        label = words.sentence(words.spaced(build.__name__))
        message = f"The report's section '{label}' could not be drawn ({error!r}). The run's tables are not affected."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
        return PageSection(label, label, [Items([message], "bad")])


def _facts(run: ReportedRun) -> Iterator[str]:
    if run.model.get("as_of"):
        yield f"As of {run.model['as_of']}"
    if run.market:
        yield f"{words.companies(len(run.company_names))}, {words.counted(len(run.model['lines']), 'line')}"
    if run.has("solvency"):
        yield words.counted(run.scenarios, "simulated year")
    if run.currency:
        yield words.say("Amounts in <b>{}</b>", words.name(run.currency))
