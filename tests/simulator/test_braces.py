"""A deck's own text arrives as it is, and a template's text is filled in."""

import math

import jinja2
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from klinfer.errors import InputError
from klinfer.simulator.results.outputs import Failure
from klinfer.simulator.templates.jinja_text import JinjaText
from klinfer.simulator.templates.template import Template


def filled(text, **point):
    template = Template(text.encode(), "deck")
    template.check(list(point))
    return template.render(point).decode()


@pytest.mark.parametrize(
    "own",
    [
        "nodes {#1 2 3#}",
        "axis {{1,0,0}} {{ -1.5e-3, 0 }} {{-1,2}}",
        'names {{"a", "b"}} {{"a"},{"b"}} {{}}',
        "{{1,0},{0,1}} {{{1,0},{0,1}},{{01},{1.d0}}}",
        "${var} ${#list[@]} ${#} ${name%%.*} #}",
        'code #{#include "a.H"\n  if (a) { b(); }\n#};',
        "code\n#{\n    #include <cmath>\n#};",
        "\\newcommand{\\a}{%\n  text%\n}",
        'printf("{%d, %5.2f%}")',
        "## Title {#label} and later #}",
        "f() {# never closed",
    ],
)
def test_a_decks_own_braces_arrive_unchanged_and_unremarked(own):
    text = f"a {{{{ x }}}}\r\n{own}\r\nb {{{{ x }}}} {own}"
    assert filled(text, x=7) == f"a 7\r\n{own}\r\nb 7 {own}"
    assert Template(text.encode(), "deck").notes == []


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("Point(1) = {{{ x }}, 0, 0};", "Point(1) = {7, 0, 0};"),
        (".param r={{{ x }}}", ".param r={7}"),
        ("{{1, {{ x }}}, {0, 1}}", "{{1, 7}, {0, 1}}"),
        ("{#1 {{ x }} 3#}", "{#1 7 3#}"),
    ],
)
def test_a_placeholder_may_stand_within_the_decks_braces(text, wanted):
    assert filled(text, x=7) == wanted


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("a\n{# in mm, {{ old }} #}\n{{ x }}", "line 2: {# ... #} is a comment"),
        ("{#in mm#}a\n  {#- b -#} c", "line 1: {# ... #} is a comment"),
        ("{{ 2 * 3.5 }} {{ 7850 }}", "line 1: {{ ... }} names no input"),
        ("{{x, 0}}", "as (a, b)"),
        ("a {{-x}}", "no minus"),
        ("{% for i in range(x) -%}\n{{ loop.index }}{% if i > 2 %}!{% endif %}{% endfor %}", ""),
        ("{%set a = {7: {1: '%}'}} %}{{ a[x][1] }}{{ {7: {1: '}}'}}[x][1] }}", ""),
        ("{% raw %}{# a #}{{1,0}}{% if{% endraw %}{{ '{{' }}{{ '-' * x }}", ""),
    ],
)
def test_what_is_jinjas_stays_so_and_a_doubt_names_its_line(text, note):
    template = Template(text.encode(), "deck")
    assert template.render({"x": 7}).decode() == jinja2.Template(text).render(x=7)
    assert not template.has_own_braces
    assert len(template.notes) == bool(note) and note in "".join(template.notes)


@pytest.mark.parametrize(
    "line",
    ["{{a,b},{c,d}}", "{{ x }", "{% fro i in x %}", "{% if x }", "${{ env.A }}", "{{ log }}"],
)
def test_any_other_brace_is_refused_with_its_line(line):
    with pytest.raises(InputError, match=r"(?s)deck, line 2: .*\{% raw %\}"):
        filled(f"{{{{ x }}}}\n{line}", x=7)


def test_functions_are_those_of_math_unless_an_input_has_the_name():
    text = "{{ exp(x) }} {{ log(x) }} {{ sqrt(x) * cos(pi) }} {{ max(x, 3) }}"
    wanted = [math.e**2, math.log(2), -(2**0.5), 3]
    assert list(map(float, filled(text, x=2).split())) == pytest.approx(wanted)
    assert filled("{{ exp }} {{ pi }} {{ sqrt(pi) }}", exp=1, pi=9) == "1 9 3.0"


def test_a_text_stays_text_and_is_not_repeated():
    assert filled("{{ a }} {{ a | int * 2 }} {{ a == '010' }}", a="010") == "010 20 True"
    for text in ("{{ a * 2 }}", "{{ 2 * a }}"):
        with pytest.raises(Failure, match="line 1: cannot be filled in: '010' is a text"):
            filled(text, a="010")


PIECES = [
    "{{ x }}",
    "{{name}}",
    "{{ pi }}",
    "{{ exp }}",
    "{{ if }}",
    "{",
    "}",
    "#",
    "%",
    "é",
    "\r\n",
]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(PIECES), max_size=6), st.sampled_from(["utf-8", "latin-1"]))
def test_names_alone_are_filled_in_as_jinja_would(pieces, encoding):
    def outcome(kind, point):
        try:
            template = kind("".join(pieces).encode(encoding), "deck")
            return template.render(point), template.placeholders, template.notes
        except (InputError, Failure) as error:
            return str(error)

    for point in ({"x": 0.1 + 0.2, "name": "010", "exp": 3, "if": 1}, {"x": 1, "name": "é"}):
        assert outcome(Template, point) == outcome(JinjaText, point)
