"""Settings for the tests and the docstring examples."""

import gc
import importlib.metadata
import importlib.util
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

# Nearly all the tests' time is compilation, of programs that then run for milliseconds.
_FLAGS = " --xla_backend_optimization_level=0 --xla_cpu_parallel_codegen_split_count=1"
if importlib.metadata.version("jaxlib").startswith("0.10."):
    _FLAGS += " --xla_cpu_use_fusion_emitters=false"
if not shutil.which("nvidia-smi"):  # a GPU is tested on the code that its users get
    os.environ["XLA_FLAGS"] = os.environ.get("XLA_FLAGS", "") + _FLAGS
os.environ["JAX_ENABLE_X64"] = "1"
# Both caches are kept between runs. Ours spares the tracing, and JAX's survives an edit.
_CACHE = Path(__file__).with_name(".programs_cache")
os.environ["JAXMH_CACHE"] = str(_CACHE)

import jax  # noqa: E402
import pytest  # noqa: E402

jax.config.update("jax_compilation_cache_dir", str(_CACHE / "jax"))
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
if importlib.util.find_spec("hypothesis"):  # the tests for a GPU do without it
    from hypothesis import settings

    settings.register_profile(
        "quick", derandomize=True, deadline=None, max_examples=30, database=None
    )
    settings.load_profile("quick")


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--laws", metavar="FIRST:END", help="check the laws on this range of seeds")


def pytest_ignore_collect(collection_path: Path, config: pytest.Config) -> bool | None:
    """`-m gpu` imports no other test, since those need packages that it does not."""
    is_other = collection_path.is_file() and collection_path.parent.name != "gpu"
    return (config.getoption("markexpr") == "gpu" and is_other) or None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """Tests that share traces go to one worker: those of one algorithm, problem, seed or file."""
    for item in items:
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        group = str(parameters.get("name", item.path.stem)).partition("/")[0]
        if item.path.parent.name == "laws":
            group = f"law-{parameters.get('seed', group)}"
        item.add_marker(pytest.mark.xdist_group(group))
        for level in ("thorough", "slow"):
            for mark in list(item.iter_markers(f"mostly_{level}")):
                if not any(part in item.callspec.id for part in mark.args):
                    item.add_marker(level)


def pytest_collection_finish() -> None:
    """Tracing makes objects by the million; do not look through every module each time."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)


@pytest.fixture(params=["float32", "float64"])
def precision(request: pytest.FixtureRequest) -> Iterator[str]:
    with jax.enable_x64(request.param == "float64"):
        yield request.param


@pytest.fixture(autouse=True)
def _free_compiled_programs() -> Iterator[None]:
    """A process may hold only so many memory mappings, and each compiled program takes some."""
    yield
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 30_000:
        jax.clear_caches()
