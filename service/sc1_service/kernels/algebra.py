"""Vectors and matrices of order three, as values that live in registers."""

import math
from typing import NamedTuple, TypeAlias

from sc1_service.kernels.jit import kernel
from sc1_service.kernels.records import Array, Rows

Triple: TypeAlias = tuple[float, float, float]


class Vec(NamedTuple):
    x: float
    y: float
    z: float


class Sym(NamedTuple):
    """A symmetric matrix."""

    xx: float
    yy: float
    zz: float
    xy: float
    xz: float
    yz: float


class Mat(NamedTuple):
    """A matrix, by its columns."""

    first: Vec
    second: Vec
    third: Vec


@kernel
def load(values: Array[float] | Triple) -> Vec:
    return Vec(values[0], values[1], values[2])


@kernel
def store(values: Array[float], a: Vec) -> None:
    values[0], values[1], values[2] = a


@kernel
def add_scaled(a: Vec, factor: float, b: Vec) -> Vec:
    return Vec(a.x + factor * b.x, a.y + factor * b.y, a.z + factor * b.z)


@kernel
def minus(a: Vec, b: Vec) -> Vec:
    return Vec(a.x - b.x, a.y - b.y, a.z - b.z)


@kernel
def scaled(factor: float, a: Vec) -> Vec:
    return Vec(factor * a.x, factor * a.y, factor * a.z)


@kernel
def dot(a: Vec, b: Vec) -> float:
    return a.x * b.x + a.y * b.y + a.z * b.z


@kernel
def cross(a: Vec, b: Vec) -> Vec:
    return Vec(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


@kernel
def norm(a: Vec) -> float:
    return math.sqrt(dot(a, a))


@kernel
def unit(a: Vec) -> Vec:
    return scaled(1.0 / norm(a), a)


@kernel
def diagonal(value: float) -> Sym:
    return Sym(value, value, value, 0.0, 0.0, 0.0)


@kernel
def add_outer(m: Sym, weight: float, a: Vec) -> Sym:
    """M + weight · a aᵀ."""
    x, y, z = scaled(weight, a)
    return Sym(m.xx + x * a.x, m.yy + y * a.y, m.zz + z * a.z, m.xy + x * a.y, m.xz + x * a.z, m.yz + y * a.z)


@kernel
def times(m: Sym, a: Vec) -> Vec:
    return Vec(dot(Vec(m.xx, m.xy, m.xz), a), dot(Vec(m.xy, m.yy, m.yz), a), dot(Vec(m.xz, m.yz, m.zz), a))


@kernel
def trace(m: Sym) -> float:
    return m.xx + m.yy + m.zz


@kernel
def inverse(m: Sym) -> Sym:
    """By L D Lᵀ, which stays accurate near singularity. A singular matrix gives a huge inverse."""
    tiny = 1e-30
    over_x = 1.0 / max(m.xx, tiny)
    yx, zx = m.xy * over_x, m.xz * over_x
    over_y = 1.0 / max(m.yy - yx * m.xy, tiny)
    coupling = m.yz - yx * m.xz
    zy = coupling * over_y
    over_z = 1.0 / max(m.zz - zx * m.xz - zy * coupling, tiny)
    corner = yx * zy - zx
    return Sym(
        over_x + yx * yx * over_y + corner * corner * over_z,
        over_y + zy * zy * over_z,
        over_z,
        -yx * over_y - corner * zy * over_z,
        corner * over_z,
        -zy * over_z,
    )


@kernel
def product(m: Sym, k: Mat) -> Mat:
    return Mat(times(m, k.first), times(m, k.second), times(m, k.third))


@kernel
def inner(y: Mat, k: Mat) -> float:
    """tr(Yᵀ K)."""
    return dot(y.first, k.first) + dot(y.second, k.second) + dot(y.third, k.third)


@kernel
def project(y: Mat, a: Vec) -> Vec:
    """Yᵀ a."""
    return Vec(dot(y.first, a), dot(y.second, a), dot(y.third, a))


@kernel
def load_matrix(values: Rows[Array[float]]) -> Mat:
    return Mat(load(values[0]), load(values[1]), load(values[2]))


@kernel
def store_matrix(values: Rows[Array[float]], y: Mat) -> None:
    store(values[0], y.first)
    store(values[1], y.second)
    store(values[2], y.third)
