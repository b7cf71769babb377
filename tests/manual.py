"""The README and the pages of docs/, parsed as a reader's browser would."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]


@dataclass(frozen=True)
class Block:
    language: str
    code: str
    needs_r: bool


def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def blocks(page):
    found = tokens(page)
    return [
        Block(token.info.strip(), token.content, before.content.strip() == "<!-- needs R -->")
        for before, token in zip(found[:1] + found, found, strict=False)
        if token.type in ("fence", "code_block")
    ]


def code(page, language):
    return [block.code for block in blocks(page) if block.language == language]


def links(page):
    """The targets of links and pictures."""
    inline = [child for token in tokens(page) for child in token.children or ()]
    return [target for child in inline if (target := child.attrGet("href") or child.attrGet("src"))]


def anchors(page):
    """As GitHub names them: a repeated heading gets a number."""
    found, slugs = tokens(page), []
    for token, inline in pairwise(found):
        if token.type == "heading_open":
            title = "".join(child.content for child in inline.children)
            slugs.append(re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-"))
    return {
        f"{slug}-{seen}" if (seen := slugs[:at].count(slug)) else slug
        for at, slug in enumerate(slugs)
    }
