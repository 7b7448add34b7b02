"""A market's report in a real browser, against the Parquet tables."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest

from storage.report import headline_svg, write_report
from storage.report.company import company_report
from storage.report.run import ReportedRun
from storage.report.sections import SECTIONS

MEASURES = {"Mean": "mean", "Standard deviation": "sd", "VaR": "var", "ES": "es"}


def rows(folder, table):
    return folder.read_table(f"{table}.parquet").to_pylist()


def key(text):
    return None if text in ("Whole market", "Sum") else text


def test_the_first_screen_answers_the_four_questions(market, open_report, row, shows, names):
    report = open_report(market)
    whole, *companies = rows(market, "solvency")
    need = report.answer("How much capital does the market need?")
    assert shows(need["required, as one pool"], whole["required_capital"], whole["required_capital_std_error"])
    assert shows(need["held"], whole["capital"])
    assert shows(need["held over required"], whole["solvency_ratio"])

    gaps = [one["required_capital"] - one["capital"] for one in companies if one["solvency_ratio"] < 1]
    short = report.answer("Who is short?")
    assert gaps and short["companies short of capital"] == f"{len(gaps)} of 4"
    assert shows(short["missing in all"], sum(gaps), sum(one["required_capital_std_error"] for one in companies))

    excess = {
        one["line"]: one["value"]
        - row(market, "risk", scope="line", line=one["line"], basis="net", measure="mean")["value"]
        for one in rows(market, "allocation")
        if (one["scope"], one["basis"], one["level"]) == ("line", "net", 0.995)
    }
    ((label, driver),) = report.answer("What drives it?").items()
    assert driver == max(excess, key=excess.get)
    assert shows(label.split()[1], excess[driver] / sum(excess.values()))

    (noise,) = report.answer("How sure are we?").values()
    assert shows(noise, 2 * whole["required_capital_std_error"] / whole["required_capital"])
    label = report.page.locator("#summary p", has_text="not a statutory ratio").bounding_box()
    assert label["y"] + label["height"] <= 800


def test_the_league_table_is_the_solvency_table(market, open_report, row, shows):
    shown = open_report(market).table("League table")
    assert len(shown) == 5
    for one in shown:
        stored = row(market, "solvency", company=key(one["Company"]))
        mean = row(market, "risk", company=key(one["Company"]), line=None, basis="net", measure="mean")
        assert shows(one["Premium"], stored["premium"])
        assert shows(one["Expected profit"], -stored["expected_underwriting_loss"], mean["std_error"])
        assert shows(one["Capital held"], stored["capital"])
        assert shows(one["Required capital"], stored["required_capital"], stored["required_capital_std_error"])
        assert shows(one["Held over required"], stored["solvency_ratio"])
        assert shows(one["Chance of ruin"], stored["ruin_probability"] or stored["ruin_upper_bound"])
        assert one["Chance of ruin"].startswith("<") == (stored["ruin_probability"] == 0)
    ratios = [row(market, "solvency", company=one["Company"])["solvency_ratio"] for one in shown[1:]]
    assert ratios == sorted(ratios)
    assert shown[-1]["Chance of ruin"].startswith("<")


def test_claims_and_allocation_are_those_of_the_tables(market, open_report, row, shows):
    report = open_report(market)
    measures = report.table("gross and net of reinsurance")
    assert len(measures) == 8
    for one in measures:
        name, percent = re.fullmatch(r"(\D+?)(?: ([\d.]+)%)?", one["Measure"]).groups()
        for basis in ("Gross", "Net"):
            wanted = {"basis": basis.lower(), "measure": MEASURES[name], "level": percent and float(percent) / 100}
            stored = row(market, "risk", scope="industry", **wanted)
            assert shows(one[basis], stored["value"], stored["std_error"])
            assert shows(one[f"{basis} ±"], 2 * stored["std_error"], stored["std_error"])
    for scope, count in (("line", 3), ("company", 4)):
        own, shares = report.table(f"The claims of each {scope}")[1:], report.table(f"By {scope}")[1:]
        assert len(own) == len(shares) == count
        for one in own:
            wanted = {"scope": scope, scope: one[scope.title()], "level": 0.995}
            for heading, basis, measure in (("Gross VaR", "gross", "var"), ("Net ES", "net", "es")):
                stored = row(market, "risk", basis=basis, measure=measure, **wanted)
                assert shows(one[heading], stored["value"], stored["std_error"])
        for one in shares:
            wanted = {"scope": scope, scope: one[scope.title()], "basis": "net", "level": 0.995}
            error = row(market, "risk", measure="es", **wanted)["std_error"]
            assert shows(one["Market's bad years"], row(market, "allocation", **wanted)["value"], error)


def test_the_tail_chart_can_be_read_back_from_its_axes(market, open_report):
    chart = open_report(market).figure("The chance of a worse year").locator("> svg")
    texts = chart.locator("text:not(.label)").evaluate_all(
        "all => all.map(text => [text.textContent, +text.getAttribute('x'), +text.getAttribute('y') - 4])"
    )
    across = np.polyfit(
        *zip(*((x, float(t.replace(",", ""))) for t, x, _ in texts if re.fullmatch(r"[\d,]+", t)), strict=True), 1
    )
    up = np.polyfit(*zip(*((y, np.log(float(t[:-1]) / 100)) for t, _, y in texts if t.endswith("%")), strict=True), 1)
    for basis, curve in zip(("gross", "net"), chart.locator("path[stroke-linejoin]").all(), strict=True):
        x, y = np.array(curve.get_attribute("d")[1:].split(), float).reshape(-1, 2).T
        claims = np.concatenate([market.read_table(part)[f"industry:{basis}"] for part in market.names("scenarios/")])
        chances = np.exp(np.polyval(up, y))
        expected = np.quantile(claims, 1 - chances[chances > 0.002])
        assert len(expected) > 50
        np.testing.assert_allclose(np.polyval(across, x[chances > 0.002]), expected, rtol=0.01)


def test_treaties_ruin_and_aggregation_are_those_of_the_tables(market, open_report, row, shows):
    report = open_report(market)
    for one in report.table("Each treaty"):
        placed = [stored for stored in rows(market, "treaties") if one["Treaty"] in (stored["treaty"], "All treaties")]
        assert shows(one["Recovery"], sum(stored["expected_recovery"] for stored in placed))
        assert shows(one["Premium"], sum(stored["expected_premium"] for stored in placed))
    for one in report.table("Chance of ruin within"):
        stored = row(market, "ruin_by_year", company=key(one["Company"]), year=3)
        assert shows(one["3 years"], stored["probability"] or stored["upper_bound"])
    for one in report.table("How many companies"):
        stored = row(market, "defaults", count=int(one["At least"]))
        assert shows(one["Chance"], stored["probability"] or stored["upper_bound"])
    pair = report.table("ruined in the same year")[0]
    stored = row(market, "joint_defaults", company=pair["Second"], other_company=pair["First"])
    assert shows(pair["First, given the second"], stored["conditional_probability"])

    methods = {one["Method"]: one for one in report.table("by method of aggregation")}
    for label, method in {"This model": "model", "Nested Joe copula": "nested_joe", "Sum of the lines": "sum"}.items():
        stored = row(market, "aggregation", method=method, basis="net", measure="var", level=0.995)
        assert shows(methods[label]["VaR"], stored["value"], stored["std_error"] or 0.005 * stored["value"])
    formula = row(market, "standard_formula", company=None)["required_capital"]
    assert shows(report.table("standard formulas")[0]["Solvency II"], formula)

    # Gumbel's tau is 1 - 1/theta, and its upper tail dependence 2 - 2^(1/theta).
    assert [[one[k] for k in "123"] for one in report.table("Each pair of lines")] == [
        ["", "0.22", "0.22"],
        ["0.17", "", "0.59"],
        ["0.17", "0.50", ""],
    ]


def test_stresses_are_those_of_the_tables(market, open_report, row, shows):
    report = open_report(market)
    for one, stored in zip(report.table("under each stress"), rows(market, "stress_summary"), strict=True):
        assert one["Stress"].startswith(stored["stress"])
        assert shows(one["Required capital"], stored["required_capital"], stored["required_capital_std_error"])
        assert int(one["Companies short"]) == stored["failing"]
    grid = report.table("Who falls short")
    assert len(grid) == 4
    for one in grid:
        company = one.pop("")
        for stress, text in one.items():
            assert shows(text, row(market, "stress_solvency", stress=stress, company=company)["solvency_ratio"])
    assert report.figure("Who falls short").locator("td b").count() == sum(
        one["failing"] for one in rows(market, "stress_summary")
    )
    sizes = {key(one["Company"]): one["Loss ratio"] for one in report.table("The size at which")}
    found = [stored for stored in rows(market, "reverse_stress") if stored["outcome"] == "found"]
    assert found and all(shows(sizes[stored["company"]], stored["size"]) for stored in found)


def test_capital_by_risk_is_that_of_the_table_and_adds_up(solve, model, open_report, row, shows, names):
    panel = {"<i>re": 0.6, "sound": 0.4}
    tables = {
        "holdings": [{"company": name, "asset": "shares", "value": 500} for name in names[:2]],
        "reinsurers": [{"reinsurer": name, "default_probability": 0.02} for name in panel],
    }
    folder = solve(
        model
        | {"tables": model["tables"] | tables, "aggregation": False}
        | {"assets": {"shares": {"growth": {"family": "lognormal", "mean": 1.05, "cv": 0.2}}}}
        | {"reinsurance": [model["reinsurance"][1] | {"reinsurers": panel}]}
    )
    report = open_report(folder)
    assert "Covers premium, investment and reinsurer default risk" in report.page.inner_text("#summary")
    *risks, whole = report.table("The whole market, as one pool")
    assert len(risks) == 3
    for one in risks:
        stored = row(folder, "capital", company=None, risk=one["Risk"].lower().replace(" ", "_"))
        for part in ("standalone", "allocated"):
            assert shows(one[part.title()], stored[part], stored[f"{part}_std_error"])
    assert whole["Allocated"] == report.table("League table")[0]["Required capital"]

    for one in report.table("standalone capital"):
        parts = [part for part in rows(folder, "capital") if part["company"] == key(one["Company"])]
        stored = row(folder, "solvency", company=key(one["Company"]))
        saved = stored["required_capital"] - sum(part["standalone"] for part in parts)
        error = sum(part["standalone_std_error"] for part in parts) + stored["required_capital_std_error"]
        assert shows(one["Diversification"], saved, error)
        assert (one["Investment risk"] == "–") == (one["Company"] in names[2:])
    leaning = [
        (one["Reinsurer"], one["Cedants"], one["Share of all recoveries"]) for one in report.table("Each reinsurer")
    ]
    assert leaning == [("<i>re", "4", "60.0%"), ("sound", "4", "40.0%")]

    page = company_report(ReportedRun(folder, folder.manifest()), names[2]).page.decode()
    assert "Covers premium and reinsurer default risk" in page and "Capital by risk" in page and "&lt;i&gt;re" in page


def test_users_text_stays_text(market, open_report, names, model):
    report = open_report(market)
    assert report.page.title().startswith(model["name"])
    assert report.page.inner_text("h1").startswith(model["name"])
    assert "Amounts in <b>rial" in report.text
    assert {one["Company"] for one in report.table("League table")[1:]} == set(names)
    assert {"fire", "درمان"} <= set(report.figure("Which lines go together").locator("text").all_text_contents())


def test_a_persian_name_runs_from_right_to_left_and_takes_its_number_along(market, open_report, names):
    name = open_report(market).figure("League table").locator("bdi", has_text=names[2])
    first, last = name.evaluate(
        """name => [0, name.textContent.length - 1].map(at => {
            const range = new Range();
            range.setStart(name.firstChild, at), range.setEnd(name.firstChild, at + 1);
            return range.getBoundingClientRect().left;
        })"""
    )
    assert last < first


def test_every_table_fits_on_paper(market, open_report):
    page = open_report(market).page
    page.emulate_media(media="print")
    page.set_viewport_size({"width": round(184 / 25.4 * 96), "height": 1000})
    assert (
        page.locator(".scroll").evaluate_all("all => all.filter(box => box.scrollWidth > box.clientWidth + 1).length")
        == 0
    )
    assert 3 <= len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True))) <= 10


def test_a_fault_in_one_section_is_shown_and_costs_nothing_else(market, monkeypatch):
    def broken_part(run):
        return 1 / 0

    written = {}
    monkeypatch.setattr("storage.report.sections.SECTIONS", {broken_part: None} | SECTIONS)
    monkeypatch.setattr(market, "write_bytes", written.__setitem__)
    with pytest.warns(RuntimeWarning, match="Broken part"):
        write_report(market, market.manifest())
    assert b"could not be drawn" in written["report.html"] and b"League table" in written["report.html"]


@pytest.mark.parametrize("currency", ["</text><script>alert(1)</script>&", "ریال\x00\ufffe"])
def test_the_headline_picture_is_an_svg_document_in_which_text_stays_text(market, currency):
    manifest = market.manifest()
    picture = ElementTree.fromstring(
        headline_svg(market, manifest | {"model": manifest["model"] | {"currency": currency}})
    )
    assert {node.tag.partition("}")[2] for node in picture.iter()} == {"svg", "g", "rect", "path", "text"}
    texts = set(picture.itertext())
    assert {"Gross", "Net of reinsurance", "1 in 200 years"} < texts
    assert any(text.startswith(f"Claims ({currency[:4]}") for text in texts)
