"""Telling Gymnasium of the environment, whichever is imported first, without importing it."""

import importlib.util
import sys
from typing import Any

_MODULE = "dcbench.studies.environment"


def register_environment() -> None:
    """Now if Gymnasium is loaded, and else as soon as it is."""
    if gymnasium := sys.modules.get("gymnasium"):
        gymnasium.register(
            "dcbench/Offloading-v0",
            entry_point=f"{_MODULE}:OffloadingEnv",
            vector_entry_point=f"{_MODULE}:OffloadingVectorEnv",
        )
    else:
        sys.meta_path.insert(0, _AfterGymnasium())


class _AfterGymnasium:
    """A finder that changes nothing but what happens once Gymnasium has loaded."""

    _is_asking = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != "gymnasium" or self._is_asking:
            return None
        self._is_asking = True
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            self._is_asking = False
        if spec and spec.loader:
            load = spec.loader.exec_module

            def load_and_register(module: Any) -> None:
                load(module)
                if module.__name__ == name:
                    register_environment()

            spec.loader.exec_module = load_and_register
        return spec
