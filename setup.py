"""Build every ``csrc/PACKAGE/NAME.pyx`` into the extension module ``pyqvi._core.PACKAGE.NAME``."""

import os
import shutil
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CSRC = Path("csrc")
HEADERS = [path.as_posix() for path in CSRC.rglob("*.h")]  # Cython does not see what they include
SANITIZE = os.environ.get("PYQVI_SANITIZE") == "1"
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": SANITIZE,
    "initializedcheck": SANITIZE,
    "wraparound": False,
    "cdivision": True,
    "cpow": True,
    "auto_pickle": False,
    "binding": False,
    "embedsignature": True,
    # A solve owns all that it writes to, and what problems share between solves is only read.
    "freethreading_compatible": True,
}
# These let sqrt, branches and marked sums vectorise. Unlike -ffast-math they keep NaN and infinity intact.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-fopenmp-simd", "-Wno-unused-function"]
SANITIZER_FLAGS = ["-O1", "-g1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-fno-wrapv"]


class BuildCore(build_ext):
    """Translate from a copy of ``csrc/`` laid out as the package, which is where ``cimport`` looks."""

    def build_extensions(self):
        self.parallel = self.parallel or os.cpu_count()
        root = Path("build", "sanitized" if SANITIZE else "cython")
        package = root / "pyqvi" / "_core"
        shutil.copytree(CSRC, package, dirs_exist_ok=True)
        # pip keeps the checkout's own package off the path.
        for folder in package.parent, *package.glob("**/"):
            (folder / "__init__.py").touch()
        for extension in self.extensions:
            extension.sources = [str(package / Path(extension.sources[0]).relative_to(CSRC))]
            if self.compiler.compiler_type != "msvc":
                extension.extra_compile_args = FLAGS + SANITIZER_FLAGS * SANITIZE
                extension.extra_link_args = SANITIZER_FLAGS * SANITIZE
        translated = cythonize(
            self.extensions,
            include_path=[str(root)],
            compiler_directives=DIRECTIVES,
            cache=os.environ.get("CYTHON_CACHE_DIR", False),
            nthreads=self.parallel,
        )
        for extension, result in zip(self.extensions, translated, strict=True):
            extension.sources, extension.depends = result.sources, result.depends + HEADERS
        super().build_extensions()


if __name__ == "__main__":  # the processes that translate may import this file
    setup(
        cmdclass={"build_ext": BuildCore},
        ext_modules=[
            Extension(
                ".".join(("pyqvi", "_core", *source.with_suffix("").parts[1:])),
                [source.as_posix()],
                include_dirs=[str(CSRC), numpy.get_include()],
                define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_23_API_VERSION")],
            )
            for source in sorted(CSRC.rglob("*.pyx"))
        ],
    )
