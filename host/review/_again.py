"""Masks, and processing a result again with them, in a process that is already warm."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hal import InputError, validate
from host._progress import Progress
from host.review._review import Review

if TYPE_CHECKING:
    from host.survey import Survey


class Processor:
    """`sources` take the place of those that the result names."""

    def __init__(self, review: Review, sources: Sequence[Path] = ()) -> None:
        for source in sources:
            if not source.exists():
                raise InputError(f"--survey {source}: there is no such file or folder")
        self._review, self._given = review, list(sources)
        self._recipe = review.folder / "recipe.toml"
        self._kept: dict[str, Survey] = {}

    def _sources(self) -> list[Path]:
        if not self._recipe.is_file():
            raise InputError("Only a magnetic survey along lines has a recipe, and so masks.")
        if self._given:
            return self._given
        if not (inputs := self._review.result.manifest.inputs):
            raise InputError(
                "This result does not name the files that it came from. To process it again, "
                "start the review with --survey FILE."
            )
        sources = []
        for each in inputs:
            if (found := each.find(self._review.folder)) is None:
                raise InputError(
                    f"{each.path} is not there. To process again, start the review with "
                    "--survey and the file's place."
                )
            sources.append(found)
        return sources

    def obstacle(self) -> str | None:
        """Why the result cannot be processed again, if it cannot."""
        try:
            self._sources()
        except InputError as error:
            return str(error)
        return None

    def propose(self, mask: dict[str, Any]) -> None:
        """Checks a whole [mask] table, and keeps it for the next processing."""
        from host.survey import Recipe

        self._sources()
        wanted, applied = (
            validate(Recipe, {"mask": each}, "masks").mask
            for each in (mask, self._review.applied_mask())
        )
        self._review.propose_mask(None if wanted == applied else wanted.model_dump(mode="json"))

    def run(self, progress: Progress) -> str:
        """Replaces the result, or on an error leaves it as it is. Returns its summary."""
        from host.formats import TableOptions
        from host.survey import Recipe, process_sources

        review, sources = self._review, self._sources()
        masks = {f"mask.{kind}": each for kind, each in (review.stored.mask or {}).items()}
        recipe = Recipe.load(self._recipe).changed(masks)
        try:
            options = TableOptions(**review.result.manifest.table_options)
        except TypeError as error:
            raise InputError(f"{review.folder}: result.json: table_options: {error}") from None
        outcome = process_sources(
            sources, recipe, options, near=review.folder, progress=progress, kept=self._kept
        )
        outcome.save(review.folder, force=True, progress=progress)
        review.refresh()
        if masks:
            review.propose_mask(None)
        return outcome.summary
