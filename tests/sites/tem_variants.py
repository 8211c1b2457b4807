"""The cued site of tem.py, run in this process, as it is or made harder."""

import json
import time
from contextlib import ExitStack
from dataclasses import dataclass
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from host.tem import Library, interpret, read_survey
from host.tem.publish import save_result
from tests.sites import tem as site

OTHER_DEPTHS = {
    "booster": 0.25, "57 mm": 0.45, "2.36 in": 0.5, "81 mm": 0.65, "4.2 in": 0.85, "155 mm": 1.2,
}  # fmt: skip


@dataclass
class Run:
    found: pd.DataFrame
    judged: pd.DataFrame
    seconds: float
    without: str | None

    @property
    def ordnance(self):
        return self.judged[~self.judged.scene.str.endswith("scrap")]

    def figures(self):
        wanted, scrap = self.ordnance, self.judged[self.judged.scene.str.endswith("scrap")]
        lost = wanted.cm > 25
        stop = 1 / (self.found["class"] != "likely scrap").sum()
        figures = {
            "lost_%": 100 * lost.mean(),
            "silently": (lost & ~wanted.noted).sum(),
            "rows": len(self.found),
            "scrap_dug_%": site.dug(wanted, scrap),
            "within_2_sigma_%": 100 * np.mean(np.concatenate(wanted.zbeta.dropna().tolist()) < 2),
            "worst_axis_%": wanted.beta.median(),
            "cannot_analyse": (self.found["class"] == "cannot analyse").sum(),
            "scrap_before_stop_%": 100 * np.mean(scrap.top >= stop),
            "ordnance_after_stop": (wanted.top < stop).sum(),
            "clusters": self.found.cluster.nunique(),
            "s_a_station": self.seconds / len(self.judged),
        }
        if self.without:
            clustered = self.found.label[self.found.cluster.notna()]
            missing = wanted.label[wanted.name == self.without]
            figures["in_cluster_%"] = 100 * missing.isin(clustered).mean()
        return figures


def run(
    folder, seed, *, each=20, bent=False, noise=1, soil=1, long=False, other=False, shipped=False,
    without=None,
):  # fmt: skip
    """`seconds` are those of one core, from reading the table to writing the report."""
    rng = np.random.default_rng(seed)
    with ExitStack() as changes:
        if other:
            _other_ordnance(changes)
        if bent:
            _bend(changes, np.random.default_rng([seed, 1]))
        if long:
            _lengthen(changes)
        scenes = [(name, items, soil * kappa) for name, items, kappa in site.site(rng, each)]
        tables, stations = site.survey(rng, scenes, 7.0 * noise)
        site.library(folder / "site.json")
    pd.concat(tables).to_csv(folder / "shots.csv", index=False, float_format="%.7g")
    library = json.loads((folder / "site.json").read_text())
    library["entries"] = [entry for entry in library["entries"] if entry["name"] != without]
    (folder / "site.json").write_text(json.dumps(library))

    began = time.process_time()
    survey = read_survey([folder / "shots.csv"], "tem")
    save_result(interpret(survey, Library.load(None if shipped else folder / "site.json")), folder)
    seconds = time.process_time() - began
    found = pd.read_csv(folder / "targets.csv", dtype={"label": str}).fillna({"notes": ""})
    found = found.assign(priority=1 / found["dig"])
    return Run(found, site.judge(found, stations), seconds, without)


def _other_ordnance(changes):
    entries = {e.name: e for e in Library.load().entries if e.name in OTHER_DEPTHS}
    curves = {name: 2.06 * np.array(entry.curves[:2]) for name, entry in entries.items()}
    changes.enter_context(patch.dict(site.DOD, curves, clear=True))
    changes.enter_context(patch.dict(site.DEEPEST, OTHER_DEPTHS))


def _bend(changes, rng):
    """Each coil is turned by 0.5° about each axis, and each cube is 1 mm off along each."""
    cubes = site.CUBES + rng.normal(0, 0.001, site.CUBES.shape)
    turns = Rotation.from_rotvec(rng.normal(0, 0.5, (15, 3)), degrees=True).as_matrix()
    mixing = np.zeros((15, 15))
    for coil, turn in enumerate(turns):
        mixing[coil, coil - coil % 3 :][:3] = turn[coil % 3]
    signal, soil = site.signal, site.soil
    changes.enter_context(patch.object(site, "signal", lambda i: mixing @ signal(i, cubes=cubes)))
    changes.enter_context(patch.object(site, "soil", lambda *a: mixing @ soil(*a, cubes=cubes)))


def _lengthen(changes):
    """An item is two halves, a third of its length apart, of which one decays faster."""
    signal = site.signal

    def halves(item):
        if item["name"] == "clutter":
            return [item]
        reach = 0.07 * site.DEEPEST[item["name"]] * item["axes"][:, 0]
        share = 1 / (1 + (site.T / 6e-4) ** 0.3)
        return [
            item | {"at": item["at"] + sign * reach, "curves": item["curves"] * part}
            for sign, part in ((1, share), (-1, 1 - share))
        ]

    changes.enter_context(
        patch.object(site, "signal", lambda items: signal([h for i in items for h in halves(i)]))
    )
