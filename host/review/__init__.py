"""Reviewing a result on a map, and exporting the reviewed list. See docs/review.md."""

from host.review._decisions import Origin as Origin
from host.review._exports import chosen_exports as chosen_exports, export as export
from host.review._review import Review as Review
from host.review._server import review_page as review_page

__all__: list[str] = []
