#!/usr/bin/env bash
# Brings the virtual environment in target/venv up to date with requirements.txt.
set -euo pipefail
cd "$(dirname "$0")/.."

venv=target/venv
cmp -s scripts/requirements.txt $venv/installed.txt && $venv/bin/python -c '' && exit

echo "Installing the Python packages of scripts/requirements.txt into $venv"
$venv/bin/python -m pip --version >/dev/null 2>&1 || python3 -m venv --clear $venv
$venv/bin/python -m pip install --quiet --disable-pip-version-check -r scripts/requirements.txt
cp scripts/requirements.txt $venv/installed.txt
