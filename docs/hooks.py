"""MkDocs hooks: list the public names for mkdocstrings, and typeset equations as MathML."""

import html
import re
from importlib import import_module

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError

_NAMES = re.compile(r"<!-- the public names of ([\w.]+) -->")
_MATH = re.compile(r'<(div|span) class="arithmatex">\\[\[(](.*?)\\[\])]</\1>', re.DOTALL)
_TAG = re.compile(r"\\tag\{(\d+)\}")
_UNPADDED = re.compile(r"<mo([^>]*>(?:&#x0007C;|&#x0002F;|&#x0002E;)</mo>)")
_FUNCTION = re.compile(r"<mi>(sinh?|cosh?|tanh?|coth?|deg|exp|ln|log)</mi>")
_CODE = re.compile(r"<code.*?</code>", re.DOTALL)


def on_page_markdown(markdown, **_):
    return _NAMES.sub(lambda found: _directives(found[1]), markdown)


def on_page_content(content, page, **_):
    try:
        content = _MATH.sub(lambda found: _typeset(found[2], found[1] == "div"), content)
        if "$$" in _CODE.sub("", content):
            raise ValueError("an equation lacks its closing $$, or a blank line around it")
    except ValueError as error:
        raise PluginError(f"{page.file.src_uri}: {error}") from error
    return content


def _directives(package):
    """The exports are lazy, so mkdocstrings must be told the module that defines each."""
    module = import_module(package)
    names = sorted(module.__all__, key=str.lower)
    return "\n\n".join(_directive(name, getattr(module, name)) for name in names)


def _directive(name, value):
    directive = f"::: {value.__module__}.{name}"
    if any(field.startswith("_") for field in getattr(value, "__dataclass_fields__", ())):
        # A result with private fields is made by the package, so its constructor is left out.
        directive += "\n    options: { merge_init_into_class: false }"
    return directive


def _typeset(escaped, block):
    latex = html.unescape(escaped).strip()
    mathml = _mathml(_TAG.sub("", latex), "block" if block else "inline")
    if not block:
        return mathml
    if tag := _TAG.search(latex):
        return f'<div class="equation" id="eq-{tag[1]}">{mathml}<span>({tag[1]})</span></div>'
    return f'<div class="equation">{mathml}</div>'


def _mathml(latex, display):
    if latex.count("{") != latex.count("}"):
        raise ValueError(f"unbalanced braces in {latex}")
    try:
        mathml = convert(latex, display=display)
    except Exception as error:  # latex2mathml's errors have no base class of their own
        raise ValueError(f"{type(error).__name__} in {latex}") from error
    if unknown := re.search(r"\\[A-Za-z]+", mathml):  # it passes these through as text
        raise ValueError(f"unknown command {unknown[0]} in {latex}")
    return _spaced(mathml)


def _spaced(mathml):
    """Space it as TeX would. Browsers pad bars, slashes and stops, and run cos x together."""
    mathml = _UNPADDED.sub(r'<mo lspace="0" rspace="0"\1', mathml)
    mathml = _FUNCTION.sub(r'<mo lspace="0.17em" rspace="0.17em">\1</mo>', mathml)
    return mathml.replace("<mi>&#x000B1;</mi>", "<mo>&#x000B1;</mo>")
