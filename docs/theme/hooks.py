"""MkDocs hooks. The pages are written for GitHub, and these make the same Markdown into a site that works offline."""

import html
import json
import logging
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File
from pymdownx.slugs import slugify

import clearing

log = logging.getLogger("mkdocs.hooks")

DOCS = Path(__file__).resolve().parents[1]
# Pages of the site that lie outside docs/.
OUTSIDE = {
    "index.md": DOCS.parent / "README.md",
    "contributing.md": DOCS.parent / "CONTRIBUTING.md",
    "benchmarks.md": DOCS.parent / "benchmarks" / "README.md",
}
RELATIVE_LINK = re.compile(r"\[([^\[\]]*)\]\(([^)#:\s]+)(#[^)\s]*)?\)")
INLINE_MATH = re.compile(r"\$<code>(.*?)</code>\$", re.S)


def on_config(config):
    config.mdx_configs["toc"]["slugify"] = slugify(case="lower")  # as GitHub makes anchors
    math = {"name": "math", "class": "math", "format": _display_math}
    config.mdx_configs["pymdownx.superfences"] = {"custom_fences": [math]}


def on_files(files, config):
    for name, path in OUTSIDE.items():
        files.append(File.generated(config, name, abs_src_path=str(path)))
    files.append(File.generated(config, "python.md", content=_python_reference()))
    files.append(File.generated(config, config.extra["polyfills"][0], content=_search_worker(files)))


def on_page_markdown(markdown, page, **_):
    folder = OUTSIDE[page.file.src_uri].parent if page.file.src_uri in OUTSIDE else DOCS
    markdown = RELATIVE_LINK.sub(lambda link: _link_in_site(link, folder), markdown)
    # The tests save such a block as that file. On the site, the name is its title.
    return re.sub(r"^(```\w+) file=(\S+)$", r'\1 title="\2"', markdown, flags=re.M)


def on_page_content(content, **_):
    return INLINE_MATH.sub(lambda found: convert(html.unescape(found[1])), content)


def on_post_page(output, page, **_):
    """A warning fails the build."""
    for tag in re.findall(r'<(?:script|link|img)\b[^>]*(?:src|href)="(?:https?:)?//[^>]*>', output):
        log.warning("%s would fetch from the network: %s", page.file.src_uri, tag)
    # The converter passes a command that it does not know through as text.
    for command in re.findall(r"<m[io]\b[^>]*>(\\\w+)", output):
        log.warning("%s has maths that cannot be typeset: %s", page.file.src_uri, command)


def _display_math(source, *_, **__):
    return f'<div class="equation">{convert(source, display="block")}</div>'


def _link_in_site(link, folder):
    """A link to a file of the repository that the site lacks becomes its text."""
    text, path, anchor = link.groups(default="")
    target = (folder / path).resolve()
    names = {source: name for name, source in OUTSIDE.items()}
    if target in names:
        return f"[{text}]({names[target]}{anchor})"
    if target.is_relative_to(DOCS):
        return f"[{text}]({target.relative_to(DOCS).as_posix()}{anchor})"
    return text if target.exists() else link[0]


def _python_reference():
    opening = "# Python reference\n\nAll of these are in `clearing`. [Extending](extending.md) shows them in use."
    return "\n\n".join([opening, *(f"::: clearing.{name}" for name in sorted(clearing.__all__, key=str.lower))])


def _search_worker(files):
    """A page that is opened from a file may not start a worker from another file, but may start one from text."""
    worker = next(file for file in files if re.fullmatch(r"assets/javascripts/workers/search\..*js", file.src_uri))
    return f"""if (location.protocol === "file:") {{
  const search = URL.createObjectURL(new Blob([{json.dumps(worker.content_string)}]));
  window.Worker = class extends Worker {{ constructor() {{ super(search); }} }};
}}"""
