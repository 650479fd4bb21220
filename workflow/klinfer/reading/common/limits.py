"""Size limits. Each is checked on what a file declares, before its content is loaded."""

from klinfer.errors import InputError

MIB = 2**20
TEXT_BYTES = 1024 * MIB
SMALL_TEXT_BYTES = 4 * MIB  # a targets table or a stiffness matrix
WORKBOOK_BYTES = 256 * MIB  # once unpacked
VALUES = 250_000_000  # 2 GB of float64
TARGETS = 1000


def check_bytes(where: object, size: int, limit: int, remedy: str) -> None:
    """Refuse `size` bytes if they pass `limit`."""
    if size > limit:
        raise InputError(
            f"holds {size / MIB:,.1f} MiB, over the limit of {limit // MIB:,} MiB.",
            remedy,
            place=where,
        )


def check_values(where: object, count: int) -> None:
    """Refuse more numbers than `VALUES`."""
    if count > VALUES:
        raise InputError(
            f"holds {count:,} values, over the limit of {VALUES:,}.",
            "Keep fewer samples or fewer variables.",
            place=where,
        )
