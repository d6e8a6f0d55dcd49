"""The manual agrees with the tree and the command line."""

import argparse
import ast
import re
import shlex
import tomllib
from pathlib import Path
from textwrap import dedent

import pytest

from inkstep_host.commands import cli

CHECKOUT = Path(__file__).parents[2]
PAGES = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))]
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.S | re.M)
PARSER = cli.build_parser()
(COMMANDS,) = (a.choices for a in PARSER._actions if isinstance(a, argparse._SubParsersAction))

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return BLOCK.sub("", text(page))


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def flags(command):
    return {flag for action in COMMANDS[command]._actions for flag in action.option_strings}


@each_page
def test_links_and_paths_lead_somewhere(page):
    for link in re.findall(r'(?:\]\(|src=")(?!https?:)([^)"]+)', prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
    folders = "benchmarks|device|examples|host|machines|native|tests"
    for path in re.findall(rf"(?<![\w/])(?:{folders})/[\w./-]*[\w/]", text(page)):
        assert (CHECKOUT / path).exists(), path


@each_page
def test_code_blocks_parse(page):
    for language, code in BLOCK.findall(text(page)):
        if language in ("python", "toml"):
            (ast.parse if language == "python" else tomllib.loads)(dedent(code))
        elif language in ("", "sh"):
            for line in re.findall(r"^ *(?:\$ )?inkstep (.*)", code, re.M):
                words = shlex.split(line.removesuffix("&"), comments=True)
                assert PARSER.parse_args(cli._attach_negative_values(words)).run


@each_page
def test_commands_in_the_prose_exist_with_their_flags(page):
    for command, rest in re.findall(r"`inkstep\s+([a-z]+)([^`]*)`", prose(page)):
        assert set(re.findall(r"(?<!\S)--?[a-z][\w-]*", rest)) <= flags(command), rest


def test_every_flag_is_in_the_manual():
    written = set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", " ".join(map(text, PAGES))))
    for name, command in COMMANDS.items():
        for action in command._actions:
            assert not action.option_strings or written & set(action.option_strings), (name, action)


def test_the_readme_links_to_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}" not in text(PAGES[0])] == []
