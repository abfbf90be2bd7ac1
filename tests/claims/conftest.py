import warnings

import pytest

import ruinkit as rk


@pytest.fixture
def save(tmp_path):
    def save(content, name="claims.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(save):
    """Read text or bytes as a file, and check that there is a warning exactly if rows are skipped."""

    def read(content, *columns, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            claims = rk.read_claims(save(content), *columns, **options)
        assert len(caught) == bool(claims.skipped)
        assert all(f"row {row}:" in str(caught[0].message) for row, _ in claims.skipped[:10])
        return claims

    return read
