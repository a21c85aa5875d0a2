"""The arguments that several commands share."""

import re
from typing import Annotated

import typer

from hivfit.common.study import HERE


def _model_names(incomplete: str) -> list[str]:
    """For the shell's completion, and so only those that need no quotes."""
    names = {path.stem for folder in HERE.model_folders for kind in ("*.yaml", "*.yml") for path in folder.glob(kind)}
    return sorted(name for name in names if name.startswith(incomplete) and re.fullmatch(r"\w[\w-]*", name))


ModelArgument = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model's name, or the path of its file.", autocompletion=_model_names)
]
ModelsArgument = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="MODEL",
        help="The names of models, or the paths of their files. By default, the models in config/config.yaml.",
        autocompletion=_model_names,
    ),
]
CoresOption = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Use at most this many processor cores. By default, all.")
]
