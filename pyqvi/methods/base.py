"""What a method is."""

from collections.abc import Generator
from typing import Any, ClassVar

from pyqvi._core.base.stepper import Outcome, Stepper
from pyqvi._engine.run import Run
from pyqvi._support.aliases import Vector
from pyqvi.problems.base import Problem
from pyqvi.result import Result

# What a GeneratorStepper takes: each point with its residual, and at last why there are no more.
type Iterates = Generator[tuple[Vector, float], None, tuple[Outcome, str] | None]

# The methods that are defined outside this package, by users and by the models. Several may share a name,
# each for its own problems.
ADDED: dict[str, list[type[Method]]] = {}


class Method:
    """The base of all methods: frozen dataclasses of parameters, which they check when built.

    Attributes
    ----------
    name : str
        What ``solve(method=...)`` calls the method with its default parameters.
    """

    name: ClassVar[str]
    _problems: ClassVar[tuple[type[Problem], ...]] = ()
    _restates: ClassVar[bool] = False  # whether the run is to pause, so that the method can try other units

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "name" in vars(cls) and not cls.__module__.startswith(f"{__package__}."):
            ADDED.setdefault(cls.name, []).insert(0, cls)  # a class that is defined again wins

    @classmethod
    def _accepts(cls, problem: Problem) -> bool:
        return isinstance(problem, cls._problems)

    def _default_maxiter(self, n: int) -> int:
        return 200

    def _is_strict(self) -> bool:
        """Return whether a success must hold in any units. A method that is named keeps its own rule."""
        return self.name == "auto"

    def _is_compiled(self, run: Run) -> bool:
        """Return whether no NumPy arithmetic runs, so that there are no warnings to silence."""
        return False

    def _takes_algebra(self) -> bool:
        """Return whether the method solves its linear systems by the run's `algebra`."""
        return False

    def _stepper(self, run: Run) -> Stepper:
        raise NotImplementedError

    def _run(self, run: Run) -> None:
        """Iterate until the solve is over. A strategy overrides this to use several steppers."""
        run.iterate(self._stepper(run), self.name)

    def _result(self, run: Run) -> Result:
        """Return the result, however the solve has ended. A method with `Run.notes` adds them here."""
        return run.result()
