"""Writes gates and probabilities as an Open-PSA model."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from casingmc._barriers.gates import Gate, Gates, below


def _identifiers(names: Iterable[str]) -> dict[str, str]:
    """Names that the format allows, and that differ in more than letter case."""
    taken: set[str] = set()
    identifiers = {}
    for name in names:
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        stem = re.sub(r"\W+", "_", plain).strip("_")
        chosen = stem = stem if stem[:1].isalpha() else f"n_{stem}"
        if chosen.lower() in taken:
            chosen = f"{stem}-{len(taken)}"
        taken.add(chosen.lower())
        identifiers[name] = chosen
    return identifiers


def _label(parent: Element, text: str) -> None:
    if printable := " ".join("".join(c if c.isprintable() else " " for c in text).split()):
        SubElement(parent, "label").text = printable


def write_model(label: str, gates: Gates, top: str, chances: Mapping[str, float]) -> str:
    """The tree under `top`. A gate with no inputs is written as a house event."""
    names = below(gates, [top])
    identifier = _identifiers(sorted(names, key=lambda name: name in gates))
    kinds = {
        n: "basic-event" if n not in gates else "gate" if gates[n].inputs else "house-event"
        for n in names
    }
    root = Element("opsa-mef")
    tree = SubElement(root, "define-fault-tree", name="well")
    _label(tree, label)
    for name in names:
        defined = SubElement(tree, f"define-{kinds[name]}", name=identifier[name])
        if identifier[name] != name:
            _label(defined, name)
        if name not in gates:
            SubElement(defined, "float", value=repr(float(chances[name])))
        elif not gates[name].inputs:
            SubElement(defined, "constant", value="false" if gates[name].needed else "true")
        else:
            formula = _formula(defined, gates[name])
            for part in gates[name].inputs:
                SubElement(formula, kinds[part], name=identifier[part])
    indent(root)
    return tostring(root, "unicode", xml_declaration=False).join(('<?xml version="1.0"?>\n', "\n"))


def _formula(parent: Element, gate: Gate) -> Element:
    if len(gate.inputs) == 1:
        return parent
    if gate.needed in (1, len(gate.inputs)):
        return SubElement(parent, "or" if gate.needed == 1 else "and")
    return SubElement(parent, "atleast", min=str(gate.needed))
