"""The report's sections in order, each with the table that it needs, or None if it looks for itself."""

from storage.report.page import Sections
from storage.report.run import ReportedRun
from storage.report.sections.accumulations import accumulations
from storage.report.sections.allocation import allocation
from storage.report.sections.backtest import premium_breaches, reserve_breaches, verdict
from storage.report.sections.capital import capital
from storage.report.sections.catastrophes import catastrophes
from storage.report.sections.changes import input_changes, movement, result_changes
from storage.report.sections.claims import claims
from storage.report.sections.companies import companies
from storage.report.sections.dependence import aggregation, dependence
from storage.report.sections.fits import fits, severity
from storage.report.sections.life import life, life_optima
from storage.report.sections.record import checks, provenance, tables
from storage.report.sections.reinsurers import reinsurers
from storage.report.sections.reserves import chain_ladder, reserves
from storage.report.sections.retention import retention
from storage.report.sections.ruin import ruin
from storage.report.sections.stresses import reverse_stress, stresses
from storage.report.sections.summary import summary
from storage.report.sections.surplus import surplus
from storage.report.sections.treaties import treaties
from storage.report.sections.trend import trend
from storage.report.sections.variation import variation

SECTIONS: Sections[ReportedRun] = {
    summary: "solvency",
    companies: None,
    trend: None,
    capital: "capital",
    claims: "risk",
    allocation: "allocation",
    catastrophes: "occurrence",
    dependence: None,
    aggregation: "aggregation",
    fits: "fits",
    variation: "companies_fit",
    reserves: "reserves",
    accumulations: "accumulations",
    treaties: "treaties",
    reinsurers: "reinsurers",
    ruin: None,
    stresses: "stress_summary",
    reverse_stress: None,
    verdict: "backtest",
    premium_breaches: None,
    reserve_breaches: None,
    severity: "qq",
    surplus: None,
    retention: None,
    chain_ladder: "origins",
    life: "life",
    life_optima: None,
    movement: None,
    result_changes: "result_changes",
    input_changes: None,
    checks: None,
    tables: None,
    provenance: None,
}
