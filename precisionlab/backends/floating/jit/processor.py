"""The processor that the kernels are compiled for."""

import os
from contextlib import suppress
from functools import cache

from llvmlite import binding as llvm


def target() -> dict[str, str]:
    """Its name and features, less those that the environment turns off."""
    cpu, features = _host()
    if os.environ.get("PRECISIONLAB_NO_AVX512") or os.environ.get("PRECISIONLAB_NO_SIMD"):
        features = features.replace("+avx512", "-avx512").replace("+avx10", "-avx10")
    return {"cpu": cpu, "features": features}


def has_fma() -> bool:
    return _has("fma") or llvm.get_process_triple().startswith(("aarch64", "arm64"))


def record_lanes() -> int:
    """Eight with AVX-512 and its integer multiplier, four with AVX2, and else one."""
    if os.environ.get("PRECISIONLAB_NO_SIMD"):
        return 1
    if has_ifma():
        return 8
    return 4 if _has("avx2") else 1


def has_ifma() -> bool:
    return _has("avx512f", "avx512cd", "avx512ifma")


def double_lanes() -> int:
    """Where registers hold fewer than four, LLVM splits each operation."""
    if os.environ.get("PRECISIONLAB_NO_SIMD"):
        return 1
    return 8 if _has("avx512f") else 4


def _has(*features: str) -> bool:
    present = target()["features"].split(",")
    return all(f"+{feature}" in present for feature in features)


@cache
def _host() -> tuple[str, str]:
    features = ""
    with suppress(RuntimeError):  # LLVM cannot list them on every platform
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_host_cpu_name(), features
