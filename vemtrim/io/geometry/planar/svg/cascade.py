"""The cascade of CSS: which declarations of a document's style sheets hold for an element."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import cssselect2
import tinycss2

from vemtrim.io.geometry.planar.svg.css import is_valid, text_of
from vemtrim.io.geometry.strokes import MOST_NESTING

SVG_NAMESPACE = "http://www.w3.org/2000/svg"
# The attributes that are also properties of CSS.
_PRESENTATION = re.compile(r"(fill|stroke|transform).*|color|visibility|display|opacity|overflow|clip-path|mask")
# A declaration that can change a shape, or whether it shows.
_SHAPING = re.compile(
    r"(?<![\w-])(--[\w-]+|(fill|stroke|transform)[\w-]*|color|visibility|display|opacity"
    r"|[cr]?[xy]|[rd]|width|height)\s*:",
    re.IGNORECASE,
)
# Properties that browsers apply, and that would move or repaint a shape.
_NOT_APPLIED = ("all", "translate", "rotate", "scale")
_ANY_PROPERTY_TAKES = ("inherit", "initial", "unset", "revert")
# Each level of nested rules may double the length of a selector.
_LONGEST_SELECTOR = 100_000


class _Declaration(NamedTuple):
    key: str
    value: str
    is_important: bool
    layer: tuple[float, ...]  # the rank of its cascade layer in each one around it; then ∞, as no layer beats any
    is_inline: bool = False

    def precedence(self) -> tuple[bool, bool, list[float]]:
        """What counts before specificity and order. `!important` reverses the order of the layers."""
        return self.is_important, self.is_inline, [-rank if self.is_important else rank for rank in self.layer]


class StyleSheet:
    """The rules of a document's <style> elements, as a screen with a light theme applies them.

    `skipped` lists the rules that might have changed a shape, but are not understood or depend on the viewer.
    """

    def __init__(self, root: Element) -> None:
        self.skipped: list[str] = []
        self._matcher = cssselect2.Matcher()
        self._has_rules = False
        self._layers: dict[tuple[tuple[int, ...], object], int] = {}
        self._namespaces: dict[str | None, str] = {}
        for style in root.iter("style"):
            source, media = "".join(style.itertext()), style.get("media", "")
            if style.get("type", "").strip().lower() not in ("", "text/css"):
                self._skip(f"<style type='{style.get('type')}'>", source)
            elif applies := _media_applies(media):
                self._namespaces = {}
                self._add(tinycss2.parse_stylesheet(source, True, True), "", (), 0)
            elif applies is None:
                self._skip(f"<style media='{media}'>", source)
        wrappers = cssselect2.ElementWrapper.from_xml_root(root).iter_subtree() if self._has_rules else ()
        self._wrappers = {wrapper.etree_element: wrapper for wrapper in wrappers}

    def declarations(self, element: Element) -> dict[str, str]:
        """The element's properties by the cascade: attributes, then rules, then its style, then `!important` ones."""
        style = {key: value.strip() for key, value in element.attrib.items() if _PRESENTATION.fullmatch(key)}
        matches = self._matcher.match(self._wrappers[element]) if self._has_rules else []
        declared = [one for _, _, pseudo_element, some in matches if not pseudo_element for one in some]
        inline = tinycss2.parse_declaration_list(element.get("style", ""), True, True)
        declared += [one._replace(is_inline=True) for one in self._valid(inline, ())]
        return style | {one.key: one.value for one in sorted(declared, key=_Declaration.precedence)}

    def _add(self, items: Iterable[Any], selector: str, layer: tuple[int, ...], depth: int) -> None:
        """Add the rules that stand inside one with this `selector`, which is empty at the top."""
        for item in items:
            if item.type == "at-rule":
                self._add_at_rule(item, selector, layer, depth)
            elif item.type == "qualified-rule":
                self._add_block(item, _nested(item.prelude, selector), layer, depth)

    def _add_block(self, rule: Any, selector: str, layer: tuple[int, ...], depth: int) -> None:
        if depth > MOST_NESTING or len(selector) > _LONGEST_SELECTOR:
            self.skipped.append("rules that nest too deeply")
            return
        items = [item for item in tinycss2.parse_blocks_contents(rule.content, True, True) if item.type != "error"]
        for is_declaration, run in groupby(items, lambda item: item.type == "declaration"):
            if not is_declaration:
                self._add(run, selector, layer, depth + 1)
            elif selector:
                self._add_declarations(selector, list(run), layer)

    def _add_declarations(self, selector: str, items: Sequence[Any], layer: tuple[int, ...]) -> None:
        try:
            compiled = cssselect2.compile_selector_list(selector, self._namespaces)
        except (cssselect2.SelectorError, NotImplementedError, SyntaxError, RecursionError):
            self._skip(selector, tinycss2.serialize(items))
            return
        declarations = list(self._valid(items, layer))
        for one in compiled:
            self._matcher.add_selector(one, declarations)
            self._has_rules = True

    def _add_at_rule(self, rule: Any, selector: str, layer: tuple[int, ...], depth: int) -> None:
        keyword, prelude = rule.lower_at_keyword, text_of(rule.prelude)
        if keyword == "namespace":
            self._declare_namespace(prelude)
        elif keyword == "import":
            # Web fonts are what drawings commonly import, and text is not read.
            self.skipped += [] if "font" in prelude.lower() else [f"@import {prelude}"]
        elif keyword == "layer":
            layers = [self._layer(layer, name.strip()) for name in prelude.split(",")]
            if rule.content:
                self._add_block(rule, selector, layers[0], depth)
        elif rule.content and not re.search("keyframes|font|page|counter|profile", keyword):
            holds = _media_applies(prelude) if keyword == "media" else None
            if keyword == "supports":
                holds = _is_supported(rule.prelude)
            if holds:
                self._add_block(rule, selector, layer, depth)
            elif holds is None:
                self._skip(f"@{keyword} {prelude}", tinycss2.serialize(rule.content))

    def _declare_namespace(self, prelude: str) -> None:
        if match := re.fullmatch(r"""(?:(?!url\()([\w-]+)\s*)?(?:url\(\s*|(?=["']))["']?(.*?)["']?\s*\)?""", prelude):
            # The elements' tags have been stripped of SVG's own.
            self._namespaces[match[1]] = "" if match[2] == SVG_NAMESPACE else match[2]

    def _layer(self, parent: tuple[int, ...], name: str) -> tuple[int, ...]:
        """The ranks of a layer such as `base.reset`. Layers rank by their first mention, and a nameless one is new."""
        for part in name.split("."):
            parent = (*parent, self._layers.setdefault((parent, part or object()), len(self._layers)))
        return parent

    def _valid(self, items: Iterable[Any], layer: tuple[int, ...]) -> Iterator[_Declaration]:
        for item in (item for item in items if item.type == "declaration"):
            key, value = item.name if item.name.startswith("--") else item.lower_name, text_of(item.value)
            is_deferred = "var(" in value or value.lower() in _ANY_PROPERTY_TAKES
            if key not in _NOT_APPLIED and (is_deferred or is_valid(key, value)):
                yield _Declaration(key, value, item.important, (*layer, math.inf))
            elif value.lower() != "none" and (key in _NOT_APPLIED or "(" in value or value == "revert-layer"):
                # A word that is no colour is wrong in any viewer, but a function may be one that is not known here.
                self.skipped.append(f"{key}: {value}")

    def _skip(self, what: str, declarations: str) -> None:
        if _SHAPING.search(declarations):
            self.skipped.append(what)


def _nested(prelude: Sequence[Any], parent: str) -> str:
    """The selectors of a rule inside one with the selectors `parent`, for which `&` stands."""
    if not parent:
        return text_of(prelude).replace("&", ":root") if "&" in prelude else text_of(prelude)
    own = [text_of(part) for is_comma, part in groupby(prelude, lambda token: token == ",") if not is_comma]
    return ", ".join((one if "&" in one else f"& {one}").replace("&", f":is({parent})") for one in own)


def _media_applies(media: str) -> bool | None:
    """Whether a list of media queries takes in a screen with a light theme. None if that depends on the screen."""
    always = r"(only )?(all|screen|)( and )?(\(prefers-color-scheme: ?light\))?|not print"
    never = r"(only )?(print|speech)( and .*)?|not (all|screen)|(?!not |.* or ).*\(prefers-color-scheme: ?dark\).*"
    queries = [" ".join(query.lower().split()) for query in media.split(",")]
    if any(re.fullmatch(always, query) for query in queries):
        return True
    return False if all(re.fullmatch(never, query) for query in queries) else None


def _is_supported(condition: Iterable[Any], depth: int = 0) -> bool | None:
    """The value of the condition of `@supports`. None if it asks for more than SVG's plain properties."""
    tokens = [token for token in condition if token.type not in ("whitespace", "comment")]
    words = [token.lower_value for token in tokens if token.type == "ident"]
    if tokens[1:] and tokens[1] == ":":
        value = " ".join(text_of([token]) for token in tokens[2:])
        is_known = tokens[0].type == "ident" and _PRESENTATION.fullmatch(words[0])
        if is_known and is_valid(words[0], value):
            return True
        return False if is_known and "(" not in value else None
    terms = [
        _is_supported(token.content, depth + 1) if token.type == "() block" and depth < MOST_NESTING else None
        for token in tokens
        if token.type != "ident"
    ]
    if not terms or None in terms:
        return None
    return not terms[0] if "not" in words else any(terms) if "or" in words else all(terms)
