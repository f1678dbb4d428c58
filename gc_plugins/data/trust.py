"""Warnings about data that breaks the methods' assumptions."""

from gc_plugins.data.design import Design
from gc_plugins.findings import Findings
from gc_plugins.plugin import Method


def check(design: Design, findings: Findings, method: Method) -> None:
    """Warn about what makes `findings` doubtful."""
