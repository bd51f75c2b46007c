"""Options from a modelling language: pyqvi's own, and those of a script written for PATH."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pyqvi._support.checks import check_count, check_number

_YES, _NO = ("yes", "true", "on", "1"), ("no", "false", "off", "0")
_SHORTEST = 3  # PATH lets each word of a name be cut to this many letters
_SYNONYMS = {
    "convergence_tolerance": "tol",
    "major_iteration_limit": "maxiter",
    "max_iter": "maxiter",
    "timelimit": "time_limit",
    "options_file": "optfile",
}
# These tune PATH's own algorithm and its log, or are read by every solver that AMPL calls.
_IGNORED = """
    chen_lambda crash_iteration_limit crash_method crash_minimum_dimension crash_nbchange_limit crash_perturb
    crash_searchtype cumulative_iteration_limit debug factorization_library_name factorization_method
    functimes gradient_searchtype gradient_step_limit interrupt_limit lemke_rank_deficiency_iterations
    lemke_start lemke_start_type maxfwd merit_function minor_iteration_limit nms nms_initial_reference_factor
    nms_maximum_watchdogs nms_memory_size nms_mstep_frequency nms_searchtype output_crash_iterations
    output_crash_iterations_frequency output_error output_errors output_factorization_singularities
    output_final_degeneracy_statistics output_final_point output_final_point_statistics
    output_final_scaling_statistics output_final_statistics output_final_summary output_initial_point
    output_initial_point_statistics output_initial_scaling_statistics output_initial_statistics
    output_linear_model output_major_iterations output_major_iterations_frequency output_maximum_zero_listing
    output_minor_iterations output_minor_iterations_frequency output_model_statistics output_options
    output_preprocess_level output_restart_log output_time output_warning output_warnings preprocess
    proximal_perturbation qpdual restart_limit return_best_point sideineq sqwarn statusfile timing
""".split()  # noqa: SIM905
_QUOTED = r"""(?:"[^"]*"|'[^']*'|[^\s=]\S*)"""
_PHRASE = re.compile(rf"\s*([^\s=]+)(?:\s*=\s*|\s+|$)({_QUOTED})?")


def _real(name: str, given: Any) -> float:
    try:
        number = float(given) if isinstance(given, str) else given
    except ValueError:
        raise ValueError(f"the option {name} must be a number, not {given!r}") from None
    check_number(name, number, 0, float("inf"), "[]")
    return float(number)


def _whole(name: str, given: Any) -> int:
    number = _real(name, given)
    check_count(name, int(number) if number.is_integer() else number)
    return int(number)


def _switch(name: str, given: Any) -> bool:
    if str(given).lower() not in _YES + _NO:
        raise ValueError(f"the option {name} must be yes or no, not {given!r}")
    return str(given).lower() in _YES


def _as_it_is(name: str, given: Any) -> Any:
    return given


_OF_SOLVE: dict[str, Callable[[str, Any], Any]] = {
    "tol": _real,
    "rtol": _real,
    "maxiter": _whole,
    "time_limit": _real,
    "verbose": _switch,
    **dict.fromkeys(("method", "callback", "linear_solver", "preconditioner"), _as_it_is),
}
_OWN = "output", "logfile", "optfile", "wantsol", "solver"


@dataclass
class Options:
    """Checked options. A later one overrides an earlier one, also under another name.

    Attributes
    ----------
    keywords : dict
        Those of `pyqvi.solve`.
    output : bool
        False if the user has asked for no log.
    wantsol : int
        AMPL's flags for a run by hand.
    """

    keywords: dict[str, Any] = field(default_factory=dict)
    output: bool = True
    logfile: str | None = None
    wantsol: int = 0
    ignored: list[str] = field(default_factory=list)

    def update(self, options: Mapping[str, Any], is_from_file: bool = False) -> None:
        for given, value in options.items():
            name = _full_name(given)
            name = _SYNONYMS.get(name, name)
            if name in _IGNORED:
                self.ignored += [name] * (name not in self.ignored)
            elif value is None:
                self.keywords.pop(name, None)
            elif name in _OF_SOLVE:
                self.keywords[name] = _OF_SOLVE[name](given, value)
            elif name == "output":
                self.output = _switch(given, value)
            elif name == "logfile":
                self.logfile = str(value)
            elif name == "wantsol":
                self.wantsol = _whole(given, value)
            elif name == "optfile":
                if is_from_file:
                    raise ValueError("a file of options cannot name another")
                lines = Path(value).read_text("utf-8-sig").replace(";", " ").splitlines()
                self.update(parse(" ".join(re.sub(r"^\s*\*.*|#.*", "", line) for line in lines)), True)

    @property
    def warning(self) -> str:
        return f"pyqvi ignores these options of PATH: {', '.join(self.ignored)}" if self.ignored else ""


def parse(text: str) -> dict[str, str]:
    """Read ``name=value`` or ``name value``, any number of times. A value may stand in quotes."""
    return dict(_phrases(text.strip()))


def _phrases(text: str) -> Iterator[tuple[str, str]]:
    while text:
        found = _PHRASE.match(text)
        if found is None or found[2] is None:
            name = text.split("=")[0].split()[:1]
            raise ValueError(f"the option {_full_name(name[0] if name else text)} has no value")
        yield found[1], found[2].strip("\"'")
        text = text[found.end() :].lstrip()


def _full_name(given: str) -> str:
    known, name = [*_OF_SOLVE, *_SYNONYMS, *_OWN, *_IGNORED], str(given).lower()
    if name in known:
        return name
    words = name.split("_")
    for candidate in known:
        full = candidate.split("_")
        if len(full) == len(words) > 1 and all(
            len(word) >= _SHORTEST and whole.startswith(word) for word, whole in zip(words, full, strict=True)
        ):
            return candidate
    guesses = get_close_matches(name, known, 1)
    hint = f"did you mean {guesses[0]!r}? " if guesses else ""
    raise ValueError(
        f"unknown option {given!r}; {hint}pyqvi takes {', '.join(_OF_SOLVE)}, and PATH's options"
    )
