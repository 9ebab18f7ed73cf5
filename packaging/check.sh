#!/usr/bin/env bash
# Tries the packages in a folder as a user would, unpacked rather than installed.
# Needs qemu-user for the other architectures, and systemd-analyze.
set -euo pipefail
dist=$(realpath "${1:-dist}")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

fail() { echo "check.sh: $*" >&2 && exit 1; }

for deb in "$dist"/gptpd_*.deb; do
	arch=$(dpkg-deb -f "$deb" Architecture) version=$(dpkg-deb -f "$deb" Version)
	dpkg-deb -x "$deb" "$arch"
	dpkg-deb -x "$dist/gptpsim_${version}_$arch.deb" "$arch"
	case $arch in
	"$(dpkg --print-architecture)") run=(env) ;;
	amd64) run=(qemu-x86_64) ;;
	arm64) run=(qemu-aarch64) ;;
	armhf) run=(qemu-arm) ;;
	esac
	gptpd=("${run[@]}" "$work/$arch/usr/bin/gptpd")

	said=$("${gptpd[@]}" version)
	[[ $said = "gptpd $version "* ]] || fail "$arch: the package is $version, but the program says: $said"
	for config in "$arch"/etc/gptpd/gptpd.toml "$arch"/usr/share/gptpd/configs/*.toml; do
		"${gptpd[@]}" config check "$config" > /dev/null
	done
	"${run[@]}" "$arch/usr/bin/gptpsim" list > /dev/null
	for file in man/man1/{gptpd,gptpd-run,gptpd-status,gptpsim}.1.gz bash-completion/completions/{gptpd,gptpsim}; do
		[ -s "$arch/usr/share/$file" ] || fail "$arch: /usr/share/$file is missing"
	done
	if [ "${run[0]}" = env ]; then
		"${gptpd[@]}" demo > log 2>&1 || { cat log && fail "$arch: the demo did not synchronise"; }
		for unit in "$arch"/usr/lib/systemd/system/*.service; do
			systemd-analyze security --offline=true --threshold=25 "$unit" | tail -n 1
		done
	fi
	echo "checked $said"
done
