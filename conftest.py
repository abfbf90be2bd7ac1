"""Docstring examples use the public names without a prefix, as the page of the package tells its readers."""

import pytest

import ruinkit


@pytest.fixture(scope="session", autouse=True)
def public_names(doctest_namespace):
    doctest_namespace.update({name: getattr(ruinkit, name) for name in ruinkit.__all__})
