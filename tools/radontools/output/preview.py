"""What a dry run has found, in a few lines."""

from radonfs.pool.status import Preview
from radonfs.text import format_size, plural


def rough_time(seconds: int) -> str:
    for unit, length in (("day", 86400), ("hour", 3600), ("minute", 60)):
        if seconds >= 2 * length:
            return f"about {plural(round(seconds / length), unit)}"
    return "about a minute" if seconds >= 30 else "a few seconds"


def print_preview(preview: Preview) -> None:
    moved = format_size(preview.moved_bytes) if preview.moved_bytes else "no data"
    shape = f"{preview.data} data + {preview.parity} parity"
    facts = {
        "moves": f"{moved}, of {plural(preview.files, 'file')}" if preview.files else moved,
        "takes": rough_time(preview.seconds) + " on rotating drives" * bool(preview.moved_bytes),
        "space": f"{format_size(preview.used_bytes)} used, {format_size(preview.free_bytes)} free",
        "protection": f"{shape}: any {preview.parity} of {preview.disks} disks may fail",
    }
    print("It fits. This was a dry run, so nothing was changed.")
    for label, fact in facts.items():
        print(f"  {label:<12}{fact}{' afterwards' * (label == 'space')}")
