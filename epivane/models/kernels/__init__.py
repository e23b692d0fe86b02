"""Compiled solvers and their adjoints, generated from a model's structure."""

from epivane.models.kernels.system import System, compile_system

__all__ = ["System", "compile_system"]
