#!/usr/bin/env bash
# Tries the packages in a folder as a user would, unpacked rather than installed.
# Needs qemu-user for the other architectures, systemd-analyze and lintian; and for rpms, rpmlint, rpm2cpio and cpio.
set -euo pipefail
dist=$(realpath "${1:-dist}")
packaging=$(dirname "$(realpath "$0")")
native=$(dpkg --print-architecture)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

fail() { echo "check.sh: $*" >&2 && exit 1; }

# check_links ROOT: whatever the manual, the units and the man pages point to must be under ROOT too.
check_links() {
	local root=$1 page link
	find "$root/usr/share/doc" -name '*.md' | while read -r page; do
		"$packaging/links.sh" "$page" | while read -r link; do
			[ -e "$(dirname "$page")/${link%%#*}" ] || fail "$page links to $link, which is missing"
		done
	done
	grep -ohP 'file:\K/\S+' "$root"/usr/lib/systemd/system/* | while read -r link; do
		[ -e "$root$link" ] || fail "a unit links to $link, which is missing"
	done
	zcat "$root"/usr/share/man/man*/* | sed 's/\\f.//g; s/\\-/-/g' > manuals
	grep -ohP '\bgptp[a-z.-]+ ?\(\d\)' manuals "$root"/usr/lib/systemd/system/* | tr '()' '  ' | while read -r page section; do
		[ -e "$root/usr/share/man/man$section/$page.$section.gz" ] || fail "$page($section) is named, but missing"
	done
}

for deb in "$dist"/gptpd_*.deb; do
	arch=$(dpkg-deb -f "$deb" Architecture) version=$(dpkg-deb -f "$deb" Version)
	dpkg-deb -x "$deb" "$arch"
	dpkg-deb -x "$dist/gptpsim_${version}_$arch.deb" "$arch"
	case $arch in
	"$native") run=(env) ;;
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
	for file in man/man1/{gptpd,gptpd-run,gptpd-status,gptpsim}.1.gz man/man5/gptpd.toml.5.gz bash-completion/completions/{gptpd,gptpsim}; do
		[ -s "$arch/usr/share/$file" ] || fail "$arch: /usr/share/$file is missing"
	done
	# All else is the same on every architecture.
	if [ "$arch" = "$native" ]; then
		check_links "$arch"
		# The tags left out wait for the project's address.
		lintian --allow-root --fail-on error,warning --suppress-tags bogus-mail-host,bogus-mail-host-in-debian-changelog,root-in-contact \
			"$dist"/*_"${version}_$arch.deb"
		"${gptpd[@]}" demo > log 2>&1 || { cat log && fail "$arch: the demo did not synchronise"; }
		for unit in "$arch"/usr/lib/systemd/system/*.service; do
			systemd-analyze security --offline=true --threshold=25 "$unit" | tail -n 1
		done
	fi
	echo "checked $said"
done

# An rpm must hold the very programs that were run above.
declare -A debian_arches=([x86_64]=amd64 [aarch64]=arm64 [armv7hl]=armhf)
shopt -s nullglob
for rpm in "$dist"/gptpd-*.rpm; do
	read -r rpm_arch release < <(rpm -qp --queryformat '%{ARCH} %{VERSION}-%{RELEASE}\n' "$rpm")
	arch=${debian_arches[$rpm_arch]}
	mkdir "rpm-$arch"
	for program in gptpd gptpsim; do
		rpm2cpio "$dist/$program-$release.$rpm_arch.rpm" | cpio --quiet -id -D "rpm-$arch"
		cmp "rpm-$arch/usr/bin/$program" "$arch/usr/bin/$program"
	done
	if [ "$arch" = "$native" ]; then
		check_links "rpm-$arch"
		rpmlint --strict --config "$packaging/rpm/rpmlint.toml" "$dist"/*-"$release.$rpm_arch.rpm" > log || { cat log && fail "rpmlint objects"; }
	fi
	echo "checked $(basename "$rpm")"
done
