#!/bin/sh
# Creates .venv with Python 3.12 or later. On 3.11, pip would pick releases of PyMC and ArviZ that are too old.
for python in python3.12 python3.13 python3.14 python3 python "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[2-9]*/bin/python; do
    if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; then
        echo "Setting up .venv with $("$python" --version). This happens once, and takes a few minutes."
        "$python" -m venv .venv && exit 0
        rm -rf .venv
    fi
done
echo "hivfit needs Python 3.12 or later, with its venv module. Install it from python.org, or with one of:" >&2
echo "    pyenv install 3.12    uv python install 3.12    conda env create -f environment.yml" >&2
exit 2
