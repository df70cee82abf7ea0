"""Compiles the kernels. Where that fails the install goes on, and their source runs as it is.

`python hatch_build.py` compiles them in place, as an editable install does.
"""

import hashlib
import os
import shutil
import sys
import tempfile
from pathlib import Path

SOURCES = Path(__file__).parent / "daemon"
KERNELS = [SOURCES / "batchpilot/planning/lots/kernel", SOURCES / "batchpilot/network/kernel"]
DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,  # the annotations are for mypy; the C types are in the .pxd files
    "infer_types": True,
    "cdivision": True,
    "auto_pickle": False,
}
# Fused multiplications would round otherwise than Python does, and lead to other plans.
FLAGS = [] if os.name == "nt" else ["-O2", "-g0", "-ffp-contract=off"]


def compile_kernel(kernel: Path, folder: Path) -> list[Path]:
    """The compiled modules, and a file with the digest of their sources; or nothing."""
    from Cython.Build import cythonize
    from setuptools import Distribution, Extension

    # rows.py is only for the uncompiled kernel, and for its callers.
    modules = [header.with_suffix(".py") for header in sorted(kernel.glob("*.pxd")) if header.stem != "rows"]
    names = {".".join(path.relative_to(SOURCES).with_suffix("").parts): str(path) for path in modules}
    try:
        extensions = cythonize(
            [Extension(name, [path], extra_compile_args=FLAGS) for name, path in names.items()],
            build_dir=str(folder / "c"),
            include_path=[str(SOURCES)],
            compiler_directives=DIRECTIVES,
            quiet=True,
        )
        build = Distribution({"ext_modules": extensions}).get_command_obj("build_ext")
        build.build_lib, build.build_temp = str(folder / "lib"), str(folder / "objects")
        build.ensure_finalized()
        build.run()
    except Exception as error:  # each compiler, and each want of one, fails in its own way
        print(
            f"batchpilot: {kernel.relative_to(SOURCES)} could not be compiled, so it will be slow: {error}",
            file=sys.stderr,
        )
        return []
    sources = sorted([*kernel.glob("*.py"), *kernel.glob("*.pxd")])
    digest = folder / "sources.sha256"
    digest.write_text(hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest())
    return [*map(Path, build.get_outputs()), digest]


def compile_in_place() -> None:
    for kernel in KERNELS:
        for pattern in ("*.so", "*.pyd", "sources.sha256"):
            for old in kernel.glob(pattern):
                old.unlink()
        with tempfile.TemporaryDirectory() as folder:
            for path in compile_kernel(kernel, Path(folder)):
                shutil.copy(path, kernel)


def get_build_hook():
    from hatchling.builders.hooks.plugin.interface import BuildHookInterface

    class CompileKernel(BuildHookInterface):
        def initialize(self, version, build_data):
            self._folder = tempfile.TemporaryDirectory()
            if version == "editable":
                compile_in_place()
                return
            for kernel in KERNELS:
                package = kernel.relative_to(SOURCES)
                for path in compile_kernel(kernel, Path(tempfile.mkdtemp(dir=self._folder.name))):
                    build_data["force_include"][str(path)] = (package / path.name).as_posix()
                    build_data.update(pure_python=False, infer_tag=True)

        def finalize(self, version, build_data, artifact_path):
            self._folder.cleanup()

    return CompileKernel


if __name__ == "__main__":
    compile_in_place()
