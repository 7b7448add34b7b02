"""The figures that a finished back-test prints, and shows in Prefect."""

from flows import terminal
from flows.jobs.job import Job
from flows.jobs.recorder import as_text
from flows.solvency.summary import show_ending
from storage.documents import Row
from storage.report.sections.backtest import SCOPES, TITLES, breach_figures
from storage.run.folder import RunFolder

_STYLES = {"too_low": "red", "too_high": "yellow", "mixed": "yellow", "consistent": "green"}


def publish(job: Job, answer: Row) -> None:
    verdicts = (f"**{row['headline']}.** {as_text(row['text'])}" for row in answer["verdicts"])
    job.publish("Verdict", "\n\n".join(verdicts))
    job.publish("Breaches", lambda: [{"risk": row["risk"], **_by_level(row)} for row in answer["summary"]])


def show(folder: RunFolder, as_json: bool = False) -> None:
    manifest, groups = folder.manifest(), folder.rows("backtest_groups")
    answer = manifest["answer"]
    if as_json:
        heading = {"run": folder.location, "title": manifest["title"]}
        terminal.print_json(heading | answer | {"groups": groups, "warnings": manifest["warnings"]})
        return
    years, level = answer["periods"], terminal.level(answer["level"])
    span = f"{len(years)} year(s) to {years[-1]}"
    terminal.say(f"\n{manifest['title']}: {span}, {answer['scenarios']:,} scenarios each", "bold")
    for main in answer["verdicts"]:
        rows = [_by_level(row) for row in answer["summary"] if row["risk"] == main["risk"]]
        terminal.records(f"{TITLES[main['risk']]}: breaches of the VaR", rows)
        alike = [row for row in groups if all(row[key] == main[key] for key in ("risk", "scope", "level"))]
        for by, word in (("size", "size"), ("period", "year")):
            if rows := [{word: row["group"], **breach_figures(row)} for row in alike if row["by"] == by]:
                terminal.records(f"By {word}: {SCOPES[main['scope']]} at {level}", rows)
    for main in answer["verdicts"]:
        terminal.say(f"\n{TITLES[main['risk']]}: {main['headline']}.", f"bold {_STYLES[main['verdict']]}")
        terminal.say(main["text"])
    show_ending(folder, manifest["warnings"])


def _by_level(row: Row) -> Row:
    return {"of": SCOPES[row["scope"]], "level": terminal.level(row["level"]), **breach_figures(row)}
