"""The retention flow: read a model's book, price grids of all four types of treaty for one cell, and find the best."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace

import numpy as np

from flows.calculators import cells
from flows.calculators.answer import FlowAnswer, record
from flows.jobs.job import Job, Where
from flows.solvency.cases import Case
from flows.solvency.inputs import Inputs, read_inputs
from riskcore.errors import InputError, located, nearest
from riskcore.retention.analytic import Measure, check_loading
from riskcore.retention.curves import efficient
from riskcore.retention.event_subject import EventSubject
from riskcore.retention.pricing import Digested, Pass, digest_blocks
from riskcore.retention.search import TYPES, Findings, Search
from riskcore.retention.subjects import PolicySubject, Subject
from riskcore.risk.measures import tail_size
from riskcore.streams import Streams
from storage import yaml_file
from storage.documents import Row
from storage.model.file import load_model
from storage.model.kinds.base import LineSpec
from storage.run.folder import RunFolder
from storage.run.outputs import rows_from, tables_of
from tasks.batches import joined, stretches
from tasks.retention import prepare_subject

USUAL_LOADING = 0.2
_LEAST_SCENARIOS = 1000
# Errors come from at least 20 blocks, each of which needs a few years in the tail.
_ENOUGH_BEYOND = 200
# A task is worth its overhead from about this many years.
_YEARS_A_TASK = 100_000
_MOST_CLAIMS = 1e12


@dataclass(frozen=True)
class Request:
    """The command's options. `loading` is as typed: one number, or a mapping by type of treaty."""

    company: str | None = None
    line: str | None = None
    loading: str | None = None
    level: float | None = None
    measure: Measure = "var"
    scenarios: int | None = None
    seed: int | None = None
    as_of: str | None = None


def run_retention(path: str, request: Request, out: str | None, where: Where) -> tuple[FlowAnswer, RunFolder]:
    loadings = _loadings(request.loading)
    inputs = read_inputs(load_model(path, scenarios=request.scenarios, seed=request.seed, as_of=request.as_of), where)
    settings, line = inputs.model.simulation, _line(inputs, request)
    request = replace(request, line=line, level=settings.capital_level if request.level is None else request.level)
    if settings.scenarios < _LEAST_SCENARIOS:
        raise InputError(f"the search needs at least {_LEAST_SCENARIOS:,} scenarios; raise --scenarios")

    def work(job: Job, folder: RunFolder) -> FlowAnswer:
        job.share(folder, inputs.locations)
        case = cells.read_case(job, inputs, folder)
        writers = list(cells.picked(case, [line], request.company)["company"])
        if len(writers) > 1:
            raise InputError(f"--company is needed, because several write '{line}'; {nearest('', writers)}")
        with located(f"{inputs.file.name}: '{line}' of '{writers[0]}'"):
            return search_cell(job, case, replace(request, company=writers[0]), loadings)

    described = cells.described(inputs) | asdict(request) | {"loading": loadings}
    return record("retention", f"Retention {inputs.file.title}", described, out, where, work)


def _loadings(text: str | None) -> dict[str, float]:
    given = USUAL_LOADING if text is None else yaml_file.loads(text, "--loading")
    by_type = given if isinstance(given, dict) else dict.fromkeys(TYPES, given)
    with located("--loading"):
        for kind in by_type.keys() - set(TYPES):
            raise InputError(f"'{kind}' is not a type of treaty; {nearest(kind, TYPES)}")
        if missing := [kind for kind in TYPES if kind not in by_type]:
            raise InputError(f"give one number, or one for each type; missing: {', '.join(missing)}")
        return {kind: check_loading(by_type[kind]) for kind in TYPES}


def _line(inputs: Inputs, request: Request) -> str:
    lines = [name for name, line in inputs.model.lines.items() if line.treaties]
    line = cells.checked_names(inputs, request.company, request.line)
    if line is None and len(lines) != 1:
        raise InputError(f"--line is needed; {nearest('', lines)}")
    if line is not None and line not in lines:
        raise InputError(f"--line: '{line}' is a {inputs.model.lines[line].label()}, which takes no treaties")
    return line or lines[0]


def search_cell(job: Job, case: Case, request: Request, loadings: Mapping[str, float]) -> FlowAnswer:
    """The search for a request that names its company, line and level."""
    assert request.company and request.line and request.level
    settings = case.model.simulation
    shared = job.submit(prepare_subject, case.recipes()[request.line], request.company)
    (subject,) = job.stage("prepare", job.gather, [shared], "Preparing the cell")
    if isinstance(subject, PolicySubject) and subject.large_claims.rate * settings.scenarios > _MOST_CLAIMS:
        raise InputError("there are too many claims to draw one by one; use method: auto, or fewer scenarios")

    def simulate(work: Pass) -> list[Digested]:
        step = max(_YEARS_A_TASK // work.sizes[0], 1) if settings.method == "auto" else 1
        batches = stretches(len(work.sizes), step)
        return joined(job.map("Pricing retentions", digest_blocks, [(shared, work, batch) for batch in batches]))

    streams = Streams(settings.seed).under("retention", request.line, request.company)
    search = Search(subject, loadings, request.level, request.measure, settings.scenarios, streams, simulate)
    findings = job.stage("search", search.run)
    candidates = _candidates(findings, request.measure)
    optima = [asdict(best) | {"loading": loadings[kind]} for kind, best in findings.optima.items()]
    equivalents = [row for row in candidates if row["retention"] == findings.equivalents.get(row["type"])]
    document = {key: optima[-1][key] for key in ("decision", "retention", "premium", "total_cost")}
    document |= {key: getattr(request, key) for key in ("company", "line", "measure", "level")}
    document |= {
        "scenarios": settings.scenarios,
        "expected_loss": findings.mean,
        "cost_without_cover": candidates[-1][request.measure],
        "optima": optima,
        "equivalents": equivalents,
        "notes": list(_notes(findings, subject, case.model.lines[request.line])),
    }
    tables = tables_of(retention_candidates=candidates, retention_optima=optima, retention_equivalents=equivalents)
    job.publish("retention-optima", tables["retention_optima"])
    return FlowAnswer(document, tables, list(_warnings(request, settings.scenarios, subject)))


def _candidates(findings: Findings, measure: Measure) -> list[Row]:
    """Every retention that was priced, and whether it is on the frontier of expected cost against the measure."""
    rows = []
    for kind, curve in findings.curves.items():
        rows += rows_from(
            type=kind,
            retention=curve.retention,
            retained_share=curve.kept,
            premium=curve.premium,
            expected_cost=curve.kept * findings.mean + curve.premium,
            var=curve.cost("var"),
            var_std_error=curve.std_error("var"),
            es=curve.cost("es"),
            es_std_error=curve.std_error("es"),
        )
    flags = efficient(*(np.array([row[key] for row in rows]) for key in ("expected_cost", measure)))
    return [row | {"efficient": flag} for row, flag in zip(rows, flags.tolist(), strict=True)]


def _notes(findings: Findings, subject: Subject, line: LineSpec) -> Iterator[str]:
    yield "The line's gross claims are priced; the model's own treaties are set aside."
    if line.draws_parameters:
        yield "The fitted parameters are taken as known here, although the run draws them."
    if isinstance(subject, EventSubject):
        yield "The excess of loss applies to each occurrence. An event has no sums insured, so no surplus is priced."
    elif not isinstance(subject, PolicySubject):
        yield f"A {line.label()} has no single claims, so it takes no surplus and no excess of loss."
    elif "surplus" not in findings.curves:
        yield "No surplus is priced, because some policies have no sum insured."
    if not findings.equivalents:
        yield "There are no equivalent retentions, because the best stop-loss keeps all or nothing."
    elif "surplus" in findings.equivalents:
        yield "The equivalent surplus keeps the stop-loss's share of the sums insured, not of the claims."


def _warnings(request: Request, scenarios: int, subject: Subject) -> Iterator[str]:
    assert request.level
    if request.loading is None:
        yield f"every treaty is priced at a loading of {USUAL_LOADING}; give your reinsurers' terms with --loading"
    if (beyond := tail_size(scenarios, request.level)) < _ENOUGH_BEYOND:
        yield f"only {beyond:,.0f} scenarios lie beyond the level, so optima and errors are rough; raise --scenarios"
    if subject.outline.finite_gross < 2:
        yield "the claims have no finite variance, so ES converges slowly and its errors are understated"
