"""Models with an edit in each. `«old|new»` marks it, and `# file: name` starts another file.

The edits in `CHANGES` can change a result, if only at some inputs. Those in `NO_CHANGES` cannot.
"""

import re

HEAD = """import dataclasses, enum, functools, math, pathlib, types, typing
import numpy as np
"""
HELPER = "\n# file: helper.py\n"

CHANGES = {
    "a number in a corner": "def model(p): return p if p < 9 else «1|2»",
    "an operator": "model = lambda p: p «+|-» 1",
    "one of two lambdas": "other, model = (lambda p: p «+|-» 1), (lambda p: p «-|+» 1)",
    "a library's function": "def model(p): return math.«sin|cos»(p)",
    "an imported name": "from «math|cmath» import sqrt\ndef model(p): return sqrt(p)",
    "a ufunc": "f = np.«sin|cos»\ndef model(p): return f(p)",
    "a pattern": "import re\nK = re.compile('«a|b»')\ndef model(p): return K.match(p)",
    "a global": "K = «1|2»\ndef model(p): return K",
    "a type": "K = «1|1.0»\ndef model(p): return K",
    "a global in a loop": "K = «1|2»\ndef model(p): return [K * x for x in p]",
    "a global hidden nearby": "K = «1|2»\ndef model(p): return (lambda K: K)(p), K",
    "an augmented assignment": "K = «1|2»\ndef model(p):\n p += math.sqrt(K)\n return p",
    "a counter's step": "n = 0\ndef model(p):\n global n\n n += «1|2»",
    "a helper": "def f(n): return «1|2» if n == 0 else f(n - 1)\ndef model(p): return f(p)",
    "another helper": "def a(): 1\ndef b(): return 2\nf = «a|b»\ndef model(p): return a, b, f",
    "a cached helper": "@functools.cache\ndef f(): return «1|2»\ndef model(p): return f()",
    "a vectorized helper": "f = np.vectorize(lambda x: «1|2»)\ndef model(p): return f(p)",
    "a dispatched helper": "@functools.singledispatch\ndef f(x): ...\n"
    "@f.register\ndef _(x: int): return «1|2»\ndef model(p): return f(p)",
    "a function's attribute": "def f(): ...\nf.k = «1|2»\ndef model(p): return f.k",
    "a docstring that is read": "def f(): '«1|2»'\ndef model(p): return f.__doc__",
    "a table of functions": "F = {0.5: lambda: «1|2»}\ndef model(p): return F[p]()",
    "a default": "def model(p, k=«1|2»): return k",
    "a keyword's default": "def model(p, *, k=«1|2»): return k",
    "a closure": "def make(k): return lambda p: k\nmodel = make(«1|2»)",
    "swapped closures": "def make(k): return lambda: k\na, b = make(«1|2»), make(«2|1»)\n"
    "def model(p): return a() - b()",
    "a partial": "model = functools.partial(lambda k, p: k, «1|2»)",
    "a partial's keyword": "model = functools.partial(lambda p, k: k, k=«1|2»)",
    "a wrapped partial": "def f(p, k): return k\n"
    "model = functools.update_wrapper(functools.partial(f, k=«1|2»), f)",
    "a decorator": "def d(f):\n @functools.wraps(f)\n def g(p): return «1|2» * f(p)\n return g\n"
    "@d\ndef model(p): return p",
    "a decorated function": "def d(f): return lambda p: f(p)\n@d\ndef model(p): return «1|2»",
    "an attribute": "class A:\n def __call__(s, p): return s.k\nmodel = A()\nmodel.k = «1|2»",
    "a bound method's object": "class A:\n def f(s, p): return s.k\n"
    "a = A()\na.k = «1|2»\nmodel = a.f",
    "which method": "class A:\n def f(s, p): return 1\n def g(s, p): return 2\nmodel = A().«f|g»",
    "a slot": "class A:\n __slots__ = 'k'\na = A()\na.k = «1|2»\ndef model(p): return a.k",
    "a class attribute": "class A:\n _k = «1|2»\ndef model(p): return A()._k",
    "a base class": "class A:\n def f(s): return «1|2»\nclass B(A): ...\ndef model(p): return B()",
    "a static method": "class A:\n @staticmethod\n def f(): return «1|2»\nmodel = lambda p: A.f()",
    "a class method": "class A:\n @classmethod\n def f(c, p): return «1|2»\nmodel = A.f",
    "a property": "class A:\n k = property(lambda s: «1|2»)\ndef model(p): return A().k",
    "a cached property": "class A:\n @functools.cached_property\n def k(s): return «1|2»\n"
    "def model(p): return A().k",
    "a setter": "class A:\n @property\n def k(s): ...\n @k.setter\n def k(s, v): s.v = «1|2»\n"
    "def model(p): A().k = p",
    "a dataclass": "@dataclasses.dataclass\nclass A:\n k: int\na = A(«1|2»)\nmodel = lambda p: a",
    "its default": "@dataclasses.dataclass(slots=True)\nclass A:\n k: int = «1|2»\n"
    "def model(p): return A()",
    "its factory": "@dataclasses.dataclass\nclass A:\n"
    " k: list = dataclasses.field(default_factory=lambda: [«1|2»])\ndef model(p): return A()",
    "its order": "@dataclasses.dataclass\nclass A:\n «a: int; b|b: int; a»: int\n"
    "def model(p): return A(1, 2).a",
    "its last step": "@dataclasses.dataclass\nclass A:\n def __post_init__(s): s.k = «1|2»\n"
    "def model(p): return A()",
    "a named tuple's default": "class A(typing.NamedTuple):\n k: int = «1|2»\n"
    "def model(p): return A()",
    "an enum": "class A(enum.Enum):\n K = «1|2»\ndef model(p): return A.K.value",
    "a pydantic default": "import pydantic\nclass A(pydantic.BaseModel):\n k: int = «1|2»\n"
    "def model(p): return A().k",
    "a pydantic object": "import pydantic\nclass A(pydantic.BaseModel):\n k: int\n"
    "a = A(k=«1|2»)\ndef model(p): return a.k",
    "a namespace": "a = types.SimpleNamespace(k=«1|2»)\ndef model(p): return a.k",
    "a list": "K = [0, [«1|2»]]\ndef model(p): return K",
    "a long list": "K = [0] * 500 + [«1|2»]\ndef model(p): return K",
    "a dict": "K = {'a': {'b': «1|2»}}\ndef model(p): return K",
    "a dict's order": "K = dict(«a=1, b=2|b=2, a=1»)\ndef model(p): return list(K)",
    "a set": "K = {'a', 'b', '«c|d»'}\ndef model(p): return K",
    "an array": "K = np.array([[0, «1|2»]])\ndef model(p): return K",
    "a long array's end": "K = np.arange(3000.0).clip(0, «2999|2998»)\ndef model(p): return K",
    "an array's shape": "K = np.zeros((«200, 2|2, 200»))\ndef model(p): return K",
    "a mask": "K = np.ma.array([1, 2], mask=[0, «0|1»])\ndef model(p): return K",
    "a seed": "K = np.random.default_rng(«1|2»)\ndef model(p): return K.normal()",
    "a table": "import pandas\nK = pandas.DataFrame({'a': ['x', '«y|z»']})\nmodel = lambda p: K",
    "its categories": "import pandas\nK = pandas.Series(['a', '«b|c»'], dtype='category')\n"
    "def model(p): return K",
    "its index": "import pandas\nK = pandas.Series([1], index=[«1|2»])\nmodel = lambda p: K",
    "a law": "from scipy import stats\nK = stats.norm(«1|2»)\ndef model(p): return K.cdf(p)",
    "a spline": "from scipy.interpolate import CubicSpline\nK = CubicSpline([0, 1], [0, «1|2»])\n"
    "def model(p): return K(p)",
    "a path": "K = pathlib.Path('«a|b»')\ndef model(p): return K",
    "a circle": "K = [«1|2»]\nK.append(K)\ndef model(p): return K",
    "a long chain": "K = «1|2»\nfor _ in range(3000): K = [K]\ndef model(p): return K",
    "a module's function": "import helper\ndef model(p): return helper.f()"
    f"{HELPER}K = «1|2»\ndef f(): return K",
    "a function from a module": f"from helper import f as model{HELPER}def f(p): return «1|2»",
    "a module's value, set outside": "import helper\nhelper.K = «1|2»\n"
    f"def model(p): return helper.K{HELPER}K = 0",
    "a module that is handed on": "import helper\ndef model(p): return getattr(helper, p)"
    f"{HELPER}K = «1|2»",
    "a module's hidden object": "import helper\ndef model(p): return helper.K"
    f"{HELPER}K = memoryview(b'«1|2»')",
    "a module's setting of a library": "import helper\ndef model(p): return helper.f()"
    f"{HELPER}import math\nmath.setting = «1|2»\ndef f(): return math.setting",
    "an import in the body": f"def model(p):\n import helper\n return helper.K{HELPER}K = «1|2»",
    "what that imports": "def model(p):\n from helper import K\n return K"
    f"{HELPER}from other import K\n# file: other.py\nK = «1|2»",
    "a namespace package": "import tools.a\ndef model(p): return tools.a.K\n"
    "# file: tools/a.py\nK = «1|2»",
    "one imported in the body": "def model(p):\n from tools.a import K\n return K\n"
    "# file: tools/a.py\nK = «1|2»",
    "a relative import": "from tools.a import model\n# file: tools/__init__.py\n"
    "# file: tools/a.py\ndef model(p):\n from . import b\n return b.K\n"
    "# file: tools/b.py\nK = «1|2»",
}

NO_CHANGES = {
    "a comment": "«|# A remark\n\n»def model(p):\n return p«|  # another»",
    "the layout": "def model(p): return «p['a']|(\n p[\"a\"]\n)»",
    "an unused value": "K, L = 1, «1|2»\ndef model(p): return K",
    "an unused function": "def f(): return «1|2»\ndef model(p): return p",
    "a global that a local hides": "k = «1|2»\ndef model(p):\n k = p\n return k",
    "a neighbouring lambda": "other, model = (lambda p: «1|2»), (lambda p: p + 1)",
    "a type hint": "def model(p«|: dict»): return p",
    "a set's order": "K = {«0, 8|8, 0»}\ndef model(p): return K",
    "a lock": "import threading\nK = threading.Lock()\n«|K.acquire()»\ndef model(p): return K",
    "an array's layout": "K = np.ones((20, 20), order='«C|F»').cumsum(0)\ndef model(p): return K",
    "a class's docstring": "class A:\n '«1|2»'\ndef model(p): return A",
    "a comment in a module": f"import helper\ndef model(p): return helper.K{HELPER}K = 1  # «1|2»",
    "one in a module imported late": "def model(p):\n import helper\n return helper.K"
    f"{HELPER}K = 1  # «1|2»",
}
# These take the source text, which `exec` does not keep.
NO_CHANGES_OF_TEXT = {
    "a module imported early": "«|import helper»\ndef model(p):\n import helper\n return helper.f()"
    f"{HELPER}def f(): return 1",
    "a docstring": "def model(p):\n «pass|'A beam.'; pass»",
    "an attribute named as a global": "real = «1|2»\ndef model(p): return p.real",
    "a module's other function": "import helper\ndef model(p): return helper.f()"
    f"{HELPER}def f(): return 1\ndef g(): return «1|2»",
}


def files_of(case, side):
    """Return the text of each file, before the edit at `side` 1 and after it at 2."""
    text = re.sub(r"«([^|]*)\|([^»]*)»", lambda found: found[side], case)
    script, *others = re.split(r"^# file: (.*)\n", text, flags=re.MULTILINE)
    return {"script.py": HEAD + script} | dict(zip(others[::2], others[1::2], strict=True))
