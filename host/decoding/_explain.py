"""Why a device gave no samples."""

from collections.abc import Collection

from hal import DecoderStats

_LISTED_MESSAGES = 6
# Messages that users take for positions or headings, and what they are instead.
_MISTAKEN = {
    "fix": {
        "RTCM3 ": "RTCM 3 is a base station's corrections",
        "NMEA AIVD": "AIS is about other vessels",
        "UBX 02-": "raw observations need post-processing, as by RTKLIB",
    },
    "heading": dict.fromkeys(("HDG", "HDM"), "magnetic headings are not read"),
}


def why_no_samples(driver: str, stats: DecoderStats, held: Collection[str], kind: str) -> str:
    """The reason that a decoder's counts give. `held` are the kinds that it did give."""
    if not stats.frames:
        if not stats.skipped_bytes:
            return "it sent nothing"
        cause = "" if stats.notes else "; check the driver, its settings and the baud rate"
        return f"none of its {stats.skipped_bytes} bytes is in a valid {driver} frame{cause}"
    if driver == "gnss" and kind == "fix" and "status" in held:
        return "the receiver had no position fix at any time"
    common = stats.frames.most_common()
    listed = ", ".join(f"{count} {name}" for name, count in common[:_LISTED_MESSAGES])
    if len(common) > _LISTED_MESSAGES:
        listed += f" and {len(common) - _LISTED_MESSAGES} more types"
    hints = dict.fromkeys(
        hint
        for part, hint in _MISTAKEN.get(kind, {}).items()
        if any(part in name for name in stats.frames)
    )
    return "; ".join([f"none of its messages gives a valid one ({listed})", *hints])
