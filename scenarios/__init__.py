"""The bundled scenario files."""

from pathlib import Path as _Path

__all__ = ["bundled"]


def bundled() -> dict[str, _Path]:
    """The file of each bundled scenario, by its name."""
    return dict(sorted((file.stem, file) for file in _Path(__file__).parent.glob("*.toml")))
