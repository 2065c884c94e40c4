"""What is kept of a failed run: its site file, a sheet that `simulate` replays, and an account to read."""

from seinhuis.history.export import Export
from seinhuis.simulation.writing import sheet_text


def keep_evidence(run, folder, stem, error):
    site = run.railway.site
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{stem}.toml").write_text(site.text)
    lines = [(at_ms, remark.text) for at_ms, remark in run.remarks] + run.audit.account
    lines.sort(key=lambda line: line[0])
    account = [f"{at_ms / 1000:9.3f}  {text}" for at_ms, text in lines]
    account += [f"the train {train.name} is on {_places(run, train)}" for train in run.railway.traffic.trains]
    (folder / f"{stem}.txt").write_text("\n".join([*account, str(error), ""]))
    (folder / f"{stem}.csv").write_text(sheet_text(Export(site.id, run.audit.events(), site).rows()))


def _places(run, train):
    sections = ", ".join(run.railway.track.plan.section(way) or "~" for way in train.body.ways)
    return f"{sections}, at {train.speed:.1f} m/s" + (", on sight" if train.on_sight else "")
