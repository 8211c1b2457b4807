"""What the live view and the review page share: the server, its guards and the base of a page."""

from host._serving._access import Access as Access
from host._serving._site import json_reply as json_reply, posted as posted, serving as serving

__all__: list[str] = []
