PYTHON ?= python3
BIN := .venv/bin

.PHONY: book test mypy pytest wheel bench stress picture setup lock clean

book: setup  ## Execute and verify every notebook, and render _build/html
	$(BIN)/python -m compileall -q ruinkit
	$(BIN)/ruinkit book

test: setup  ## Linter, type checker and tests; the browser test reads what `make book` rendered
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(MAKE) --no-print-directory -j2 mypy pytest

# Side by side, as the type checker uses only one core.
mypy: setup
	$(BIN)/mypy

pytest: setup
	$(BIN)/python -m compileall -q ruinkit
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal

wheel: setup  ## Try the wheel in a clean environment, after `make book`
	bash .ci/wheel

bench: setup  ## Time typical calls, and ten times their size
	$(BIN)/python -m compileall -q ruinkit
	$(BIN)/python tests/benchmarks/run.py

stress: setup  ## Hold 200 random models of each class against simulation
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/random_models/run.py

picture: book  ## Renew the README's figure from the book
	$(BIN)/python tests/book/readme_picture.py

setup: .venv/.installed

# uv installs the same locked versions as pip, several times faster. Without bytecode, every kernel could start seconds later.
.venv/.installed: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	if command -v uv >/dev/null; then uv pip install --quiet --compile-bytecode --python .venv -r requirements.txt -e .; \
	else $(BIN)/python -m ensurepip >/dev/null && $(BIN)/python -m pip install --quiet -r requirements.txt -e .; fi
	touch $@

lock:  ## After a change of the dependencies in pyproject.toml
	PATH="$$PATH:$(BIN)" uv pip compile pyproject.toml --extra book --extra cluster --extra dev --universal --python-version 3.11 -o requirements.txt

clean:
	rm -rf _build
