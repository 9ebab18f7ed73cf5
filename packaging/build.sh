#!/usr/bin/env bash
# Builds static programs and Debian packages into dist/. Needs Go and dpkg-deb, and no root.
#
#   packaging/build.sh [-o FOLDER] [amd64] [arm64] [armhf]
set -euo pipefail
umask 022

out=
if [ "${1:-}" = -o ]; then
	out=$(realpath -m "${2:?-o needs a folder}")
	shift 2
fi
[ $# -gt 0 ] || set -- amd64 arm64 armhf
for arch; do
	case $arch in
	amd64 | arm64 | armhf) ;;
	*) echo "build.sh: no architecture is called $arch; there are amd64, arm64 and armhf" >&2 && exit 2 ;;
	esac
done
command -v dpkg-deb > /dev/null || { echo "build.sh: dpkg-deb is not installed" >&2 && exit 2; }

cd "$(dirname "$0")/.."
out=${out:-$PWD/dist}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export CGO_ENABLED=0
# One commit always gives the same bytes.
export SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2> /dev/null || date +%s)}
maintainer="${DEBFULLNAME:-gptpd} <${DEBEMAIL:-root@localhost}>"
version=$(go run -trimpath ./cmd/gptpd version | cut -d' ' -f2)

# put FOLDER FILE...
put() { install -D -m 644 -t "$@"; }

# Stages what is the same on every architecture in $work/PROGRAM.
stage() {
	local program=$1 share=$work/$1/usr/share
	go build -trimpath -o "$work/native" "./cmd/$program"
	"$work/native" completion bash | install -D -m 644 /dev/stdin "$share/bash-completion/completions/$program"
	"$work/native" completion zsh | install -D -m 644 /dev/stdin "$share/zsh/vendor-completions/_$program"
	"$work/native" completion fish | install -D -m 644 /dev/stdin "$share/fish/vendor_completions.d/$program.fish"
	go build -trimpath -tags man -o "$work/man" "./cmd/$program"
	mkdir -p "$share/man/man1"
	(cd "$share/man/man1" && "$work/man" && gzip -9n -- *)
	put "$share/doc/$program" README.md
	put "$share/doc/$program/docs" docs/*.*
	notices "$program" > "$share/doc/$program/copyright"
}

# A static program carries its libraries, so the package carries their licences.
notices() {
	[ ! -e LICENSE ] || cat LICENSE
	{
		echo "Go $(go env GOROOT)"
		go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' "./cmd/$1" | sort -u
	} | while read -r module folder; do
		printf '\n==== %s\n\n' "$module"
		find "$folder" -maxdepth 1 -type f \( -iname 'licen[cs]e*' -o -iname 'copying*' -o -iname 'notice*' \) -print0 | sort -z | xargs -0r cat
	done
}

stage_service() {
	local root=$work/gptpd
	put "$root/usr/lib/systemd/system" systemd/*.service systemd/*.socket
	put "$root/usr/lib/udev/rules.d" systemd/*.rules
	install -D -m 644 systemd/gptpd.sysusers "$root/usr/lib/sysusers.d/gptpd.conf"
	put "$root/usr/include" include/gptpd_time.h
	put "$root/usr/share/gptpd/drop-ins" systemd/drop-ins/*
	put "$root/usr/share/gptpd/configs" configs/*.toml
	put "$root/usr/share/gptpd/configs/authentication" configs/authentication/*
	cp -r --no-preserve=mode monitoring "$root/usr/share/gptpd/"
	put "$root/etc/gptpd" packaging/deb/gptpd.toml
	install -D -t "$root/DEBIAN" packaging/deb/{postinst,prerm,postrm}
	echo /etc/gptpd/gptpd.toml > "$root/DEBIAN/conffiles"
}

package() {
	local program=$1 arch=$2 root=$work/$1
	local binary=$out/$arch/$program
	GOOS=linux GOARCH=${arch/armhf/arm} GOARM=7 go build -trimpath -buildvcs=auto -ldflags='-s -w' -o "$binary" "./cmd/$program"
	install -D "$binary" "$root/usr/bin/$program"
	mkdir -p "$root/DEBIAN"
	(cd "$root" && find usr -type f -print0 | sort -z | xargs -0 md5sum > DEBIAN/md5sums)
	cat - "packaging/deb/$program.control" > "$root/DEBIAN/control" <<- END
		Package: $program
		Version: $version
		Architecture: $arch
		Maintainer: $maintainer
		Installed-Size: $(du -sk --apparent-size "$root/usr" | cut -f1)
		Section: net
		Priority: optional
	END
	dpkg-deb --root-owner-group -Zgzip --build "$root" "$out/${program}_${version}_$arch.deb" > /dev/null
	echo "$out/${program}_${version}_$arch.deb"
}

stage gptpd
stage_service
stage gptpsim
for arch; do
	package gptpd "$arch"
	package gptpsim "$arch"
done
(cd "$out" && sha256sum -- *.deb */gptpd */gptpsim > SHA256SUMS)
