#!/bin/bash
# Install from a wheel, or from this repository's git URL, into a new environment outside the
# checkout. Then run bound and solve there, with the package folder and the home read-only.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'chmod -R u+w "$work"; rm -rf "$work"' EXIT
cd "$work"
"${PYTHON:-python3}" -m venv env
case ${1:-} in
  wheel)
    env/bin/pip wheel --quiet --no-deps --wheel-dir dist "$root"
    env/bin/pip install --quiet dist/*.whl
    ;;
  git) env/bin/pip install --quiet "git+file://$root" ;;
  *) echo "usage: $0 wheel|git" >&2 && exit 2 ;;
esac
package=$(env/bin/python -c "import qkpbound; print(qkpbound.__path__[0])")
[[ $package == "$(pwd -P)"/* || $package == "$work"/* ]]
test -f "$package/py.typed"

mkdir home tmp
cp "$root/instances/random_30_50_1.txt" instance.txt
optimum=$(awk -F, '$1 == "random_30_50_1.txt" { print $2 }' "$root/instances/optima.csv")
chmod -R a-w "$package" home
# root ignores permissions unless it gives up the right to.
confined=(env -u XDG_CACHE_HOME -u NUMBA_CACHE_DIR HOME="$work/home" TMPDIR="$work/tmp")
if [ "$(id -u)" = 0 ] && setpriv --bounding-set=-dac_override true 2>/dev/null; then
  confined=(setpriv --bounding-set=-dac_override --inh-caps=-dac_override "${confined[@]}")
fi
if "${confined[@]}" touch home/probe 2>/dev/null; then
  echo "warning: this user can write to read-only folders, so that part is not checked" >&2
fi
for command in bound solve; do
  "${confined[@]}" env/bin/qkpbound "$command" instance.txt --json | env/bin/python -c "
import json, sys
result = json.load(sys.stdin)
assert result['lower'] == $optimum <= result['upper'], result"
done
echo "the $1 install runs bound and solve"
