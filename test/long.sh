#!/usr/bin/env bash
# Runs every package that has tests with the build tag "long", and fails if a test fails or is skipped.
# They take hours, and need the tools that .ci/run installs. Packages run one at a time, as some measure real time.
# Usage: test/long.sh [FLAG...]    The flags go to "go test"; "-list ." only names the tests.
set -euo pipefail
cd "$(dirname "$0")/.."

tools=${XDG_CACHE_HOME:-$HOME/.cache}/gptpd-ci
export PATH=$tools/debian/usr/bin:$tools/debian/usr/sbin:$PATH
export CGO_ENABLED=0

log=$(mktemp)
trap 'rm -f "$log"' EXIT

test_files() { go list "$@" -f '{{.ImportPath}} {{.TestGoFiles}} {{.XTestGoFiles}}' ./... | sort; }

# A package has long tests if the tag changes its list of test files.
ordinary=$(test_files)
tagged=$(test_files -tags long)
mapfile -t packages < <(comm -13 <(echo "$ordinary") <(echo "$tagged") | cut -d ' ' -f 1)

status=0
go test -tags long -p 1 -count 1 -timeout 12h -v "$@" "${packages[@]}" 2>&1 | tee "$log" || status=$?

printf '\n== summary\n'
grep -E '^(ok|FAIL)[[:space:]]|^ *--- (FAIL|SKIP)' "$log" || true
if grep -qE '^ *--- SKIP' "$log"; then
	echo "a test was skipped" >&2
	status=1
fi
exit "$status"
