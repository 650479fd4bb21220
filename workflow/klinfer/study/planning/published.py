"""The paper's values, for the cases that are the paper's."""

from typing import Any

import numpy as np
import yaml

from klinfer.homogenization.constraints import ENTRY_NAMES, UPPER
from klinfer.study.planning.plan import Plan, without_replicate

_MODULI = {"mean_norm", *ENTRY_NAMES}


def published_values(plan: Plan, case: str) -> dict[str, dict[str, float]]:
    """Return the published values by method and quantity, in SI units.

    There are none unless the case has the paper's name, box, material, correlation lengths and
    targets. The mesh and the sample sizes are approximations, and may differ.
    """
    paper = yaml.safe_load((plan.root / "config" / "published.yaml").read_text(encoding="utf-8"))
    case = without_replicate(case)
    prior: dict[str, Any] = plan.prior(case)
    if case not in paper["cases"] or any(prior[k] != v for k, v in paper["specimen"].items()):
        return {}
    values = {
        method: {
            quantity: round(value * paper["modulus_unit"]) if quantity in _MODULI else value
            for quantity, value in quantities.items()
        }
        for method, quantities in paper["cases"][case].items()
    }
    ours = dict(zip(ENTRY_NAMES, np.array(plan.target_means[case])[UPPER], strict=True))
    ours["dispersion"] = plan.config.cases[case].target.dispersion
    for axis, length in enumerate(prior["correlation_lengths"], 1):
        ours[f"correlation_length_{axis}"] = length
    if not np.allclose(list(ours.values()), [values["target"].get(name, 0) for name in ours]):
        return {}
    values["isde"] |= _terms_of_the_error(values)
    if not plan.config.residual_constraint:
        del values["isde"]  # the paper gives no figures for that run
    return values


def _terms_of_the_error(values: dict[str, dict[str, float]]) -> dict[str, float]:
    """Derive the two terms of err, which the paper does not print, from its Tables 3 and 5.

    Its training mean stands in for that of the first learned set, and entries not printed are 0.
    """
    first, last = (
        np.linalg.norm([values[method].get(c, 0) - values["target"].get(c, 0) for c in ENTRY_NAMES])
        for method in ("training", "isde")
    )
    terms = {"err_mean_term": last / first}
    terms["err_dispersion_term"] = np.sqrt(values["isde"]["err"] ** 2 - (last / first) ** 2)
    return {name: round(float(term), 3) for name, term in terms.items()}
