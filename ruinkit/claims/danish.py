"""Finding the Danish fire losses, which a clone has and an installed package, for their licence, does not."""

from pathlib import Path

_DATA = Path("data", "danish_fire", "danish_fire.csv")


def own_or_danish(claims_file: str) -> Path:
    """The file that a notebook's `claims_file` names, or the Danish losses if that is empty."""
    if claims_file:
        if not (path := Path(claims_file).expanduser()).is_file():
            raise ValueError(f"claims_file must be a file, but there is none at {claims_file!r}")
        return path
    for folder in (Path.cwd(), *Path.cwd().parents, Path(__file__).resolve().parents[2]):
        if (folder / _DATA).is_file():
            return folder / _DATA
    raise ValueError(
        "the Danish fire losses are not installed, since they have a licence of their own: run this "
        "notebook in a clone of ruinkit, or set claims_file to a file of your own claims"
    )
