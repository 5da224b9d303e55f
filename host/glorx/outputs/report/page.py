"""The frame of the page: its heading, the verdict, and the file."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from glorx.files.record_file import RecordFile
from glorx.outputs.report.fix_journal import FixJournal
from glorx.outputs.report.markup import Markup, figure, joined, section, tag
from glorx.outputs.summary import place_in_words
from glorx.receiver.diagnosis.finding import Finding
from glorx.solution.fix import Fix
from glorx.timescales import LeapSeconds

REPORT_NAME = "report.html"
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:;"


def write_page(
    folder: Path,
    title: str,
    facts: Sequence[str],
    fixes: FixJournal,
    findings: Sequence[Finding],
    sections: Sequence[Markup],
    headlines: Mapping[str, str],
) -> Path:
    """`facts` are lines about the input. `headlines` are figures to add to those of the fix."""
    texts = (("Input", "What was read.", facts), ("Summary", "Over all epochs.", fixes.lines()))
    details = [figure(name, about, tag("pre", "\n".join(lines))) for name, about, lines in texts]
    parts = [_verdict(fixes, findings, headlines), *sections, section("Details", details)]
    if (stride := fixes.selection.stride) > 1:
        parts.append(tag("footer", f"The plots show one fix in {stride}. fixes.csv has them all."))
    with RecordFile(folder / REPORT_NAME, document(title, "glorx report", parts)):
        return folder / REPORT_NAME


def document(title: str, brand: str, parts: Sequence[Markup], also_allowed: str = "") -> bytes:
    """It may load and run nothing, but for what is `also_allowed` by a content security policy."""
    head = joined(
        [
            Markup('<meta charset="utf-8"><link rel="icon" href="data:,">'),
            Markup('<meta name="viewport" content="width=device-width, initial-scale=1">'),
            Markup(
                f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}{also_allowed}">'
            ),
            tag("title", f"{title} · glorx"),
            tag("style", Markup(Path(__file__).with_name("style.css").read_text("utf-8"))),
        ]
    )
    heading = tag("header", tag("p", brand, class_="brand"), tag("h1", title))
    page = tag("html", tag("head", head), tag("body", heading, *parts), lang="en")
    return f"<!doctype html>\n{page}\n".encode(errors="replace")


def _verdict(
    fixes: FixJournal, findings: Sequence[Finding], headlines: Mapping[str, str]
) -> Markup:
    notes = [tag("p", tag("b", finding.problem), " ", finding.advice) for finding in findings]
    if fixes.last:
        return fix_verdict(fixes.last, fixes.leaps, {**headlines, "Fixes": f"{fixes.fixes}"}, notes)
    notes = notes or [tag("p", f"Because {reason}.") for reason, _ in fixes.reasons.most_common()]
    return tag("div", tag("strong", "No fix"), *notes, class_="verdict bad")


def fix_verdict(
    fix: Fix, leaps: LeapSeconds | None, headlines: Mapping[str, str], doubts: Sequence[Markup]
) -> Markup:
    east_m, north_m, up_m = fix.sigma_enu_m
    figures = {
        "Last fix, UTC": fix.time.utc_isoformat(leaps, 0).replace("T", " ").rstrip("Z"),
        **headlines,
        "Satellites": f"{len(fix.used)}",
        "PDOP": f"{fix.dop.position:.1f}",
        "Expected error": f"{abs(complex(east_m, north_m)):.2f} m across, {up_m:.2f} m up",
        "Method": fix.method,
    }
    place = tag("strong", place_in_words(fix.site))
    return tag("div", place, tiles(figures), *doubts, class_="verdict bad" if doubts else "verdict")


def tiles(figures: Mapping[str, str]) -> Markup:
    return tag("dl", *(tag("div", tag("dt", k), tag("dd", v)) for k, v in figures.items()))
