"""The detection limit of a whole survey, in a user's terms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core_c import Grid
from host._arrays import Floats
from host.location import Ordnance
from host.survey.detect._limit import DEPTHS

SHELLS = (
    Ordnance("60 mm", 0.06, 0.24),
    Ordnance("105 mm", 0.105, 0.48),
    Ordnance("155 mm", 0.155, 0.68),
)


@dataclass(frozen=True)
class Coverage:
    """`grid` is the least moment listed at `depth`, and `usual` that of undisturbed ground at each
    of `DEPTHS`. `seeds` is how many seeded objects were found, and of how many, after the
    grid was `raised` by this factor for them."""

    grid: Grid
    depth: float
    usual: Floats
    intensity: float
    seeds: tuple[int, int]
    raised: float

    def limit(self, share: float) -> float:
        """The moment that this share of the covered ground would have shown."""
        return float(np.quantile(self._sample, share))

    def reach(self, shell: Ordnance, share: float) -> float:
        """How deep (m) that share of the ground shows a shell lying across the field, with no
        remanence; 0 if not even at the surface."""
        usual = np.maximum.accumulate(np.log(self.usual))
        usual += np.log(self.limit(share)) - np.interp(np.log(self.depth), np.log(DEPTHS), usual)
        moment = np.log(shell.induced(self.intensity)[1])
        return float(np.exp(np.interp(moment, usual, np.log(DEPTHS), left=-np.inf)))

    @property
    def sentence(self) -> str:
        reaches = [(shell.name, self.reach(shell, 0.9)) for shell in SHELLS]
        seen = [f"a {name} shell down to {depth:.1f} m" for name, depth in reaches if depth]
        unseen = [name for name, depth in reaches if not depth]
        sentences = [
            f"Nine tenths of the ground covered would have shown {', '.join(seen)}. Deeper objects "
            "could have been missed, and so could shallower ones in gaps or by large anomalies."
            * bool(seen),
            f"A shell of {' or '.join(unseen)} could have been missed at any depth." * bool(unseen),
        ]
        return " ".join(filter(None, sentences))

    @cached_property
    def _sample(self) -> Floats:
        values = self.grid.values.ravel()[:: self.grid.values.size // 200_000 | 1]
        return values[~np.isnan(values)]
