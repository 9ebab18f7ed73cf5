#!/usr/bin/env bash
# Fuzzes every target with one worker each, two at a time, and prints a line for each.
# Usage: test/fuzz.sh [TIME [PACKAGE...]]    TIME is for each target; the default is 5m.
set -euo pipefail
cd "$(dirname "$0")/.."
export time=${1:-5m}
packages=("${@:2}")

fuzz() {
	local output
	# Minimising each new input for the default minute would use up most of the run.
	if output=$(go test "$1" -run '^$' -fuzz "^$2\$" -fuzztime "$time" -fuzzminimizetime 2s -parallel 1 2>&1); then
		echo "ok $1 $2 $(grep -o 'execs: [0-9]*' <<< "$output" | tail -n 1)"
	else
		printf 'FAIL %s %s\n%s\n' "$1" "$2" "$(tail -n 40 <<< "$output")"
		return 1
	fi
}
export -f fuzz

grep -rHo --include='*_test.go' '^func Fuzz[A-Za-z0-9]*' "${packages[@]:-.}" | sort |
	sed -E 's|/[^/]*:func | |' | xargs -L 1 -P 2 bash -c 'fuzz "$@"' fuzz
