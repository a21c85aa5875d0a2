"""Finding a model file, and merging it over the files that it extends."""

from collections.abc import Sequence
from pathlib import Path

from hivfit.common.errors import InputError, Location, suggest
from hivfit.common.files import shown
from hivfit.common.study import HERE, Study
from hivfit.common.yamlfile import Node, merge, read_yaml
from hivfit.model.schema import FORMAT

SUFFIXES = (".yaml", ".yml")
MAX_FILES = 50
KEPT_FOR_LATER = ("backtests", "alternatives")  # their changes are merged when one of them runs
# These name parts of their own file, which a file that extends it need not have.
NOT_INHERITED = ("alternatives", "answers", "levers")
REPLACED_WHOLE = ("prior",)
# Names that the shipped files once had. A stored file that extends one of them, and removes such a name, still opens.
RETIRED = (
    *("antenatal_bias", "council_men", "council_women", "home_people[h]", "leaving_early_treatment", "men_bias"),
    *("treated_all_ages", "treated_children", "women_bias"),
    *("surviving_children", "K[k]", "childhood", "infection_of_children", "growing_up", "coming_of_age"),
)
LISTS = ("flows", "events", "observe")
SHORT_FORMS = {"parameters": "value", "compartments": "initial", "outputs": "value"}


def find_model(name: str, beside: Path | None = None, place: Location | None = None, study: Study = HERE) -> Path:
    """The file for a name or a path. A file that extends another looks in its own folder first."""
    folders = [*([beside.parent] if beside else []), *study.model_folders]
    if name.lower().endswith(SUFFIXES):
        candidates = [beside.parent / name if beside else study.root / name]
    else:
        candidates = [folder / f"{name}{suffix}" for folder in folders for suffix in SUFFIXES]
    for path in candidates:
        if path.is_file() and not (beside and path.samefile(beside)):
            return path
    known = [path.stem for folder in folders for path in folder.glob("*.yaml")]
    cause = f"there is no model '{name}'" + suggest(name, known)
    raise place.error(cause) if place else InputError(cause)


def read_model(source: Path | Node, fitted: bool, overlays: Sequence[Node] = (), study: Study = HERE) -> Node:
    """The whole model as one tree, from its file or from a mapping's tree.

    With `fitted`, each file's `when_fitted` section is laid over that file.
    """
    place = source.place if isinstance(source, Node) else Location(shown(source))
    tree = Node({}, place)
    for section in (overlay.child(name) for overlay in overlays for name in ("extends", "when_fitted")):
        if section:
            raise section.place.error("'changes' cannot hold 'extends' or 'when_fitted'; write the changes out")
    for layer in (*_layers(source, fitted, [], [], study), *map(_normalised, overlays)):
        for name, section in layer.value.items():
            if name not in KEPT_FOR_LATER:
                _check_removals(section, tree.child(name))
        tree = merge(tree, layer, REPLACED_WHOLE)
    return _without_nulls(_without_followers(Node(tree.value, place)))


def can_be_fitted(path: Path, study: Study = HERE) -> bool:
    observe = read_model(path, fitted=True, study=study).child("observe")
    return bool(observe and observe.value)


def _layers(
    source: Path | Node, fitted: bool, extending: list[Path | None], done: list[Path], study: Study
) -> list[Node]:
    """The file's ancestors, each once and before its descendants, then the file itself."""
    path = source if isinstance(source, Path) else None
    tree = _normalised(source if isinstance(source, Node) else read_yaml(source))
    version = tree.child("format")
    if version and version.value != FORMAT:
        raise version.place.error(f"this hivfit reads format {FORMAT}; a later format needs a later hivfit")
    if path:
        done.append(path.resolve())
    if len(done) > MAX_FILES:
        raise tree.place.error(f"a model may be built from at most {MAX_FILES} files")
    overlay = tree.value.pop("when_fitted", None)
    if overlay and not isinstance(overlay.value, dict | None):
        raise overlay.place.error("when_fitted: should be 'key: value' entries")
    own = [tree, _normalised(overlay)] if fitted and overlay and overlay.value else [tree]
    for layer in own if extending else ():
        for name in NOT_INHERITED:
            layer.value.pop(name, None)
    layers = []
    descendants = [*extending, path.resolve() if path else None]
    for parent in (parent for layer in own for parent in _listed(layer.value.pop("extends", None))):
        if path is None and isinstance(parent.value, dict):
            layers += _layers(parent, fitted, descendants, done, study)
            continue
        found = find_model(str(parent.value), path, parent.place, study)
        if found.resolve() in extending:
            raise parent.place.error(
                f"'{parent.value}' extends this file in turn, and two files cannot extend each other"
            )
        if found.resolve() not in done:
            layers += _layers(found, fitted, descendants, done, study)
    return [*layers, *own]


def _listed(node: Node | None) -> list[Node]:
    if node is None or node.value is None:
        return []
    return node.value if isinstance(node.value, list) else [node]


def _check_removals(node: Node, inherited: Node | None) -> None:
    for key, entry in node.value.items() if isinstance(node.value, dict) else ():
        before = inherited.child(key) if inherited else None
        if entry.value is None and before is None and key not in RETIRED:
            known = inherited.value if inherited and isinstance(inherited.value, dict) else ()
            raise entry.place.error(
                f"'{key}' has no value. An empty value removes an inherited key, but this key is not inherited"
                + suggest(key, known)
            )
        _check_removals(entry, before)


def _without_followers(tree: Node) -> Node:
    """The file without each `observe` entry whose `only_with` names only entries that have been removed."""
    observe = tree.child("observe")
    if not (observe and isinstance(observe.value, dict)):
        return tree
    entries = dict(observe.value)
    for name, entry in observe.value.items():
        leaders = _listed(entry.child("only_with"))
        for leader in leaders:
            if str(leader.value) not in entries:
                raise leader.place.error(
                    f"'only_with' names '{leader.value}', which is not under 'observe'"
                    + suggest(str(leader.value), entries)
                )
        if leaders and all(observe.value[str(leader.value)].value is None for leader in leaders):
            entries[name] = Node(None, entry.place)
    return Node(tree.value | {"observe": Node(entries, observe.place)}, tree.place)


def _without_nulls(tree: Node) -> Node:
    """The file without its null entries. A null is how a file removes what it inherits."""
    if not isinstance(tree.value, dict):
        return tree
    kept = {
        key: node if key in KEPT_FOR_LATER else _without_nulls(node)
        for key, node in tree.value.items()
        if node.value is not None
    }
    return Node(kept, tree.place)


def _normalised(tree: Node) -> Node:
    """The file with short forms written out and lists keyed by name, so that a variant can change one field."""
    sections = dict(tree.value)
    for name, node in tree.value.items():
        if name in LISTS and isinstance(node.value, list):
            sections[name] = _keyed(node)
        elif name in SHORT_FORMS and isinstance(node.value, dict):
            entries = {key: _written_out(entry, SHORT_FORMS[name]) for key, entry in node.value.items()}
            sections[name] = Node(entries, node.place)
    return Node(sections, tree.place)


def _written_out(entry: Node, key: str) -> Node:
    return entry if isinstance(entry.value, dict | None) else Node({key: entry}, entry.place)


def _keyed(entries: Node) -> Node:
    keyed: dict[str, Node] = {}
    for entry in entries.value:
        if not isinstance(entry.value, dict):
            raise entry.place.error("each item of this list should be 'key: value' entries")
        fields = entry.plain()
        usual = fields.get("output") or f"{fields.get('from') or ''} -> {fields.get('to') or ''}".strip()
        name = stem = str(fields.get("name") or usual)
        if "name" in fields and name in keyed:
            raise entry.place.error(f"the name '{name}' is given twice")
        copies = 1
        while name in keyed:
            name = f"{stem}_{(copies := copies + 1)}"
        keyed[name] = Node({key: node for key, node in entry.value.items() if key != "name"}, entry.place)
    return Node(keyed, entries.place)
