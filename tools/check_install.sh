#!/usr/bin/env bash
# Install a built wheel, and then the committed tree by its git URL, each into an empty
# environment outside the checkout, and run the demo there.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

python3 -m venv from-wheel
from-wheel/bin/python -m pip wheel -q --no-deps -w dist "$checkout"
python3 -m zipfile -l dist/*.whl | grep 'xtidal/py.typed'
from-wheel/bin/python -m pip install -q dist/*.whl
from-wheel/bin/xtidal demo --out base
test -s base/ops.nc

python3 -m venv from-git
# Older versions of pip want a host in the URL.
from-git/bin/python -m pip install -q "xtidal[all] @ git+file://localhost$checkout"
from-git/bin/xtidal demo --out all
test -s all/report.html
