"""The report's sections, in order. Each gives None for a run that lacks its tables."""

from storage.report.sections.allocation import allocation
from storage.report.sections.claims import claims
from storage.report.sections.companies import companies
from storage.report.sections.record import checks, provenance
from storage.report.sections.summary import summary

SECTIONS = (summary, claims, allocation, companies, checks, provenance)
