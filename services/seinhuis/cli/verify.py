"""`seinhuis verify`: proves each site's promises, or writes a sheet that breaks one."""

import importlib.util
import re
import shlex
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from seinhuis.cli import options
from seinhuis.common.errors import BadInput, printable

if TYPE_CHECKING:
    from seinhuis.equipment import Site
    from seinhuis.verify.verdicts import Finding

_LOG_EVERY_S = 5
_MAX_UNDECIDED = 5


def verify(
    sites: options.SitesArgument = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="For each site. What is open by then is undecided.")
    ] = 300,
    sheets: Annotated[Path, typer.Option(metavar="FOLDER", help="Where counterexamples are written.")] = Path(
        "counterexamples"
    ),
    cores: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="How many to use for a large site; all by default.")
    ] = None,
    list_all: Annotated[bool, typer.Option("--list", help="List what is proved, too.")] = False,
    json: options.JsonOption = False,
) -> None:
    """Prove that a site keeps its promises, for every order of events.

    Given several sites, it also proves the lines between them.

    Example: seinhuis verify my-bridge.toml --list
    """
    import msgspec

    from seinhuis.sites import BUILT_IN, load_sites
    from seinhuis.verify.verdicts import overall

    if not 0 < time_limit < float("inf"):
        raise BadInput("--time-limit is a number of seconds above 0")
    loaded = load_sites(sites)
    if importlib.util.find_spec("pysat") is None:
        raise BadInput("this needs the extra seinhuis[verify]: in the checkout, pip install '.[verify]'")
    from seinhuis.equipment.dropouts import dropout_notice
    from seinhuis.verify.assumptions import assumptions
    from seinhuis.verify.cores import available
    from seinhuis.verify.lines import assumed_of_neighbours
    from seinhuis.verify.prover import prove

    verdicts = set[str]()
    for given, site in zip(sites or BUILT_IN, loaded, strict=True):
        warnings = [*site.warnings, *dropout_notice(site)]
        for warning in warnings:
            print(printable(f"warning: {warning}"), file=sys.stderr)
        began = time.monotonic()
        with _progress(site.id) as tell:
            findings = prove(site, time_limit, tell, cores=min(cores or available(), available()))
        seconds = round(time.monotonic() - began, 1)
        paths = [_write(sheets, site.id, number, finding) for number, finding in enumerate(findings, start=1)]
        verdicts.add(verdict := overall(findings))
        assuming = [*assumptions(site), *assumed_of_neighbours(site, [each.id for each in loaded])]
        if json:
            listed = list(map(_with_path, findings, paths))
            result = {"site": site.id, "verdict": verdict, "seconds": seconds, "findings": listed}
            result |= {"assumptions": assuming, "warnings": warnings}
            print(msgspec.json.encode(result).decode(), flush=True)
            continue
        lines = _report(site, given, seconds, list(zip(findings, paths, strict=True)), list_all)
        print("\n".join(map(printable, [*lines, *_assuming(assuming)])), flush=True)
    verdicts.add(_verify_lines(loaded, json))
    if verdicts != {"proved"}:
        raise typer.Exit(1)


def _verify_lines(sites: list["Site"], as_json: bool) -> str:
    """Prints the verdict on the lines between these sites, if there are any, and returns it."""
    import msgspec

    from seinhuis.verify import lines
    from seinhuis.verify.verdicts import overall

    began = time.monotonic()
    findings = lines.findings(sites)
    verdict, seconds = overall(findings), round(time.monotonic() - began, 1)
    name = "+".join(site.id for site in sites if site.equipment.lines)
    if findings and as_json:
        result = {"site": name, "verdict": verdict, "seconds": seconds, "findings": findings}
        print(msgspec.json.encode(result | {"assumptions": lines.ASSUMPTIONS, "warnings": []}).decode())
    elif findings:
        told = [text for finding in findings for text in _lines(finding, name, "")]
        heading = f"{name}: {verdict} (the lines between them, {seconds:g} s)"
        print("\n".join(map(printable, [heading, *told, *_assuming(lines.ASSUMPTIONS)])))
    return verdict


def _with_path(finding: "Finding", path: str) -> object:
    import msgspec

    return msgspec.to_builtins(finding) | ({"path": path} if path else {})


def _assuming(assumptions: list[str]) -> list[str]:
    return [f"  {'' if index else 'assuming':<9}  {text}" for index, text in enumerate(assumptions)]


def _report(
    site: "Site", given: str, seconds: float, found: list[tuple["Finding", str]], list_all: bool
) -> Iterator[str]:
    from seinhuis.verify.verdicts import overall

    findings = [finding for finding, _ in found]
    verdict = overall(findings)
    counts = Counter(finding.verdict for finding in findings).most_common()
    tally = ", ".join(f"{count} {name}" for name, count in counts)
    tally = f"{len(found)} promises and goals" if verdict == "proved" else tally
    yield f"{site.id}: {verdict} ({tally}, {seconds:g} s)"
    if list_all:
        for finding, path in found:
            yield from _lines(finding, given, path)
    else:
        yield from _summary(site, given, found)


def _summary(site: "Site", given: str, found: list[tuple["Finding", str]]) -> Iterator[str]:
    """All that is broken, some of what is undecided, and a count of what is proved."""
    by_verdict = defaultdict[str, list[tuple["Finding", str]]](list)
    for finding, path in found:
        by_verdict[finding.verdict].append((finding, path))
    undecided = by_verdict["undecided"]
    for finding, path in [*by_verdict["broken"], *undecided[:_MAX_UNDECIDED]]:
        yield from _lines(finding, given, path)
    if len(undecided) > _MAX_UNDECIDED:
        yield f"  and {len(undecided) - _MAX_UNDECIDED} more undecided, which --list shows"
    own = {promise.text for promise in site.program.promises}
    if proved := _what([finding for finding, _ in by_verdict["proved"]], own):
        yield f"  {'proved':<9}  {proved}"


def _what(proved: list["Finding"], own: set[str]) -> str:
    from seinhuis.verify.verdicts import GOAL, TRAINS

    kinds = {TRAINS: "promise{} about trains", GOAL: "goal{}"}
    counts = Counter(
        "promise{} of the site file" if each.text in own else kinds.get(each.source, "promise{} of the parts")
        for each in proved
    )
    return ", ".join(f"{n} {kind.format('s' * (n > 1))}" for kind, n in counts.items())


def _lines(finding: "Finding", site: str, path: str) -> Iterator[str]:
    yield f"  {finding.verdict:<9}  {finding.text} [{finding.source}]"
    details = (finding.sheet or finding.why).splitlines()
    if path:
        details.append(f"To replay it: {shlex.join(['seinhuis', 'simulate', site, path])}")
    yield from (f"{'':13}{line}" for line in details)


def _write(folder: Path, site: str, number: int, finding: "Finding") -> str:
    """The path of its counterexample, if it has one and that could be written."""
    if not finding.sheet:
        return ""
    words = "-".join(re.findall("[a-z0-9]+", finding.text.lower())[:8])[:60]
    path = folder / f"{site}-{number}-{words}.csv"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(finding.sheet, encoding="utf-8")
    except OSError as error:  # the verdict and the printed sheet are still worth having
        print(printable(f"seinhuis: cannot write {path}: {error.strerror}"), file=sys.stderr)
        return ""
    return str(path)


@contextmanager
def _progress(site: str) -> Iterator[Callable[[str], None]]:
    """On a terminal a spinner; in a log, a line now and then."""
    from rich.console import Console
    from rich.text import Text

    if sys.stderr.isatty():
        with Console(stderr=True).status(site) as status:
            yield lambda words: status.update(Text(printable(f"{site}: {words}")))
        return
    due = 0.0

    def log(words: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _LOG_EVERY_S
            print(printable(f"{site}: {words}..."), file=sys.stderr, flush=True)

    yield log


COMMANDS = [verify]
