"""Translates a kernel's Python source into LLVM's assembly language.

docs/develop/engine.md lists the Python that it takes.
"""
