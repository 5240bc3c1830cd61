PYTHON ?= python3
VENV := $(CURDIR)/.venv
# Notebook kernels find their Python on the PATH.
RUN := PATH="$(VENV)/bin:$$PATH"

.PHONY: book test lab lint check-site check-install clean

book: .venv/installed
	rm -rf _build
	$(RUN) jupyter-book build . --all -W -n --keep-going
	@echo "Open $(CURDIR)/_build/html/index.html"

test: .venv/installed
	$(RUN) pytest -n auto --maxprocesses 4 tests gibbslib
	$(RUN) pytest -n auto --maxprocesses 4 --nbmake --nbmake-timeout 900 book

lab: .venv/installed
	$(RUN) jupyter lab book

lint: .venv/installed
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy

# Needs a built book, and Chromium or Chrome on the PATH.
check-site: .venv/installed
	$(RUN) pytest checks/test_site.py

# Needs git and a package index.
check-install: .venv/installed
	$(RUN) pytest checks/test_install.py

clean:
	rm -rf _build

.venv/installed: requirements.txt pyproject.toml
	test -x .venv/bin/python || $(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet -r requirements.txt
	touch $@
