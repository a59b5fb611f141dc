"""What the words of an order mean: its status, and the action, thing and position in its text."""

from importlib.resources import files

_FOLDER = files("pipeline.records") / "vocabulary" / "texts"
_NAMES = {file.name.removesuffix(".toml") for file in _FOLDER.iterdir() if file.name.endswith(".toml")}
LANGUAGES = ("english", *sorted(_NAMES - {"english"}))
"""English is first, so that it wins a tie."""
OWN_ROLES = ("part", "qualifier", "renew", "patch", "tend", "inspect", "gone", "unwell", "planned", "filler", "remark")
"""The kinds of word that a plant can add, under `[text.words]`."""
AXES = {
    "side": ("left", "right", "centre"),
    "end": ("front", "rear", "drive end", "non-drive end"),
    "level": ("upper", "lower"),
    "depth": ("inner", "outer"),
    "number": (),
}
"""The ways in which a text tells the positions of a part apart."""
