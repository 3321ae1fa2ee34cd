"""The keys of a study's cells and of a tuning's runs, and the names of a cell's arrays."""

import hashlib
import json
from typing import Any

import jax
import numpy as np

RESULTS_FORMAT = 2  # added the arrays of constraints, named variables and the recommended point
TUNING_FORMAT = 1
Recipe = dict[str, Any]


def revision_of(recipe: Recipe) -> int:
    """It rises when a release changes the results of a recipe, so that old ones are not reused."""
    options = recipe["problem"]["options"]
    corrected = (
        recipe["precision"] == "float32" and options.get("blackbox"),
        recipe["algorithm"]["name"] == "nl-shade-rsp",
    )
    if _holds(recipe["algorithm"], ("auto", "bfgs")):
        return 4
    has_equalities = "equalities" in options
    if has_equalities and ("equality_tolerance" not in recipe or {"tol", "patience"} & set(recipe)):
        return 3
    return 2 if any(corrected) else 1


def _holds(part: Any, names: tuple[str, ...]) -> bool:
    """Whether an algorithm is one of these, or holds one."""
    if isinstance(part, dict):
        return part.get("name") in names or _holds([*part.values()], names)
    return isinstance(part, list | tuple) and any(_holds(each, names) for each in part)


def key_of(recipe: Recipe) -> str:
    """The same in every version, since only a revision says that results differ."""
    lasting = recipe | {"jaxmh": "0.1.0"} if "jaxmh" in recipe else recipe
    return hashlib.sha256(json.dumps(lasting, sort_keys=True).encode()).hexdigest()[:24]


def family_of(recipe: Recipe) -> str:
    """What cells that differ only in their number of runs have in common."""
    return key_of(recipe | {"runs": None})


def trial_key_of(recipe: Recipe) -> str:
    return key_of(recipe)[:20]


def arrays_of(result: Any) -> dict[str, np.ndarray]:
    """Each array is named by its attributes in the result, as "population_x" is."""

    def storable(leaf: Any) -> np.ndarray:
        array = np.asarray(leaf)  # a black box's choices may be any objects; a file keeps the text
        return np.vectorize(str, otypes=[str])(array) if array.dtype == object else array

    leaves = jax.tree.leaves_with_path(result)
    return {jax.tree_util.keystr(p, simple=True, separator="_"): storable(a) for p, a in leaves}
