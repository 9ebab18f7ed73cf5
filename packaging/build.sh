#!/usr/bin/env bash
# Builds static programs and packages into dist/. Needs Go, dpkg-deb or rpmbuild, and no root.
#
#   packaging/build.sh [-o FOLDER] [deb] [rpm] [amd64] [arm64] [armhf]
#
# The default is deb, for every architecture.
set -euo pipefail
umask 022

declare -A builders=([deb]=dpkg-deb [rpm]=rpmbuild)
declare -A rpm_arches=([amd64]=x86_64 [arm64]=aarch64 [armhf]=armv7hl)
programs=(gptpd gptpsim)

refuse() { echo "build.sh: $*" >&2 && exit 2; }

out=
if [ "${1:-}" = -o ]; then
	out=$(realpath -m "${2:?-o needs a folder}")
	shift 2
fi
formats=()
arches=()
for word; do
	case $word in
	deb | rpm) formats+=("$word") ;;
	amd64 | arm64 | armhf) arches+=("$word") ;;
	*) refuse "$word is no format (deb, rpm) and no architecture (amd64, arm64, armhf)" ;;
	esac
done
[ ${#formats[@]} -gt 0 ] || formats=(deb)
[ ${#arches[@]} -gt 0 ] || arches=(amd64 arm64 armhf)
for format in "${formats[@]}"; do
	command -v "${builders[$format]}" > /dev/null || refuse "${builders[$format]} is not installed"
done

cd "$(dirname "$0")/.."
out=${out:-$PWD/dist}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export CGO_ENABLED=0 LC_ALL=C
# One commit always gives the same bytes.
export SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2> /dev/null || date +%s)}
maintainer="${DEBFULLNAME:-gptpd} <${DEBEMAIL:-root@localhost}>"

# put FOLDER FILE...
put() { install -D -m 644 -t "$@"; }

# save FILE: writes standard input there.
save() { mkdir -p "$(dirname "$1")" && cat > "$1"; }

# Stages what is the same in every format and on every architecture, in $work/common/PROGRAM.
stage() {
	local program=$1 share=$work/common/$1/usr/share native=$work/native/$1
	go build -trimpath -o "$native" "./cmd/$program"
	"$native" completion bash | save "$share/bash-completion/completions/$program"
	"$native" completion zsh | save "$share/zsh/vendor-completions/_$program"
	"$native" completion fish | save "$share/fish/vendor_completions.d/$program.fish"
	go run -trimpath -tags man "./cmd/$program" "$share/man"
	gzip -9nr "$share/man"
	put "$share/doc/$program" README.md CHANGELOG.md
}

# Each package has only the pages for those who run its program.
stage_manuals() {
	put "$work/common/gptpd/usr/share/doc/gptpd/docs" docs/*.md docs/*.svg
	put "$work/common/gptpsim/usr/share/doc/gptpsim/docs/gptpsim" docs/gptpsim/*
}

stage_service() {
	local root=$work/common/gptpd
	put "$root/usr/lib/systemd/system" systemd/*.service systemd/*.socket
	put "$root/usr/lib/udev/rules.d" systemd/*.rules
	save "$root/usr/lib/sysusers.d/gptpd.conf" < systemd/gptpd.sysusers
	put "$root/usr/include" include/gptpd_time.h
	put "$root/usr/share/gptpd/drop-ins" systemd/drop-ins/*
	install -D -t "$root/usr/share/gptpd" test/hardware/trial.sh
	cp -r --no-preserve=mode configs monitoring "$root/usr/share/gptpd/"
	# Every user edits this file, so any change to it makes dpkg stop and ask at their next upgrade.
	put "$root/etc/gptpd" packaging/deb/gptpd.toml

	# The manual's links expect these beside it, as they are in the source.
	local doc=$root/usr/share/doc/gptpd
	ln -sr "$root"/usr/share/gptpd/{configs,monitoring} "$doc"
	mkdir "$doc/include"
	ln -sr "$root/usr/include/gptpd_time.h" "$doc/include"
}

# A link to a file that only the source has becomes that file's name. A link that is dead there too is left for check.sh.
name_source_files() {
	local doc=$work/common/$1/usr/share/doc/$1 page link file
	find "$doc" -name '*.md' -printf '%P\n' | while read -r page; do
		packaging/links.sh "$page" | while read -r link; do
			file=$(realpath -ms --relative-to=. "$(dirname "$page")/${link%%#*}")
			if [ -e "$file" ] && [ ! -e "$doc/$file" ]; then
				sed -i -zE "s|\[([^]]*)\]\($link\)|\1 (\`$file\` in the source)|g" "$doc/$page"
			fi
		done
	done
}

# A static program carries its libraries, so the package carries their licences.
# notices PROGRAM PRINTER: the command PRINTER is given each licence's file.
notices() {
	local module folder file
	[ ! -e LICENSE ] || cat LICENSE
	{
		echo "Go $(go env GOROOT)"
		go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' "./cmd/$1" | sort -u
	} | while read -r module folder; do
		printf '\n==== %s\n\n' "$module"
		find "$folder" -maxdepth 1 -type f \( -iname 'licen[cs]e*' -o -iname 'copying*' -o -iname 'notice*' \) | sort |
			while read -r file; do "$2" "$file"; done
	done
}

# Debian's policy is to point to its one copy of the Apache licence.
debian_licence() {
	if head -n 3 "$1" | grep -q 'Apache License'; then
		echo 'Apache License, Version 2.0: see /usr/share/common-licenses/Apache-2.0.'
	else
		cat "$1"
	fi
}

# lay_out PROGRAM ARCH: puts the files of one package in $root.
lay_out() {
	rm -rf "$root"
	cp -a "$work/common/$1" "$root"
	install -D "$out/$2/$1" "$root/usr/bin/$1"
}

package_deb() {
	local program=$1 arch=$2 root=$work/root
	local doc=$root/usr/share/doc/$program deb=$out/${program}_${version}_$arch.deb
	lay_out "$program" "$arch"
	notices "$program" debian_licence > "$doc/copyright"
	gzip -9n > "$doc/changelog.gz" <<- END
		$program ($version) unstable; urgency=medium

		  * Release $version. CHANGELOG.md, beside this file, says what is new.

		 -- $maintainer  $(date -uR -d "@$SOURCE_DATE_EPOCH")
	END
	save "$root/usr/share/lintian/overrides/$program" < packaging/deb/lintian-overrides
	mkdir "$root/DEBIAN"
	if [ "$program" = gptpd ]; then
		install -t "$root/DEBIAN" packaging/deb/{postinst,prerm,postrm}
		echo /etc/gptpd/gptpd.toml > "$root/DEBIAN/conffiles"
	fi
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
	dpkg-deb --root-owner-group -Zgzip --build "$root" "$deb" > /dev/null
	echo "$deb"
}

package_rpm() {
	local program=$1 arch=$2 root=$work/root
	local rpm=$program-$version-1.${rpm_arches[$arch]}.rpm
	lay_out "$program" "$arch"
	notices "$program" cat | save "$root/usr/share/licenses/$program/copyright"
	mv "$root"/usr/share/zsh/{vendor-completions,site-functions}
	cat packaging/rpm/head.spec "packaging/rpm/$program.spec" - > "$work/$program.spec" <<- END

		%changelog
		* $(date -u -d "@$SOURCE_DATE_EPOCH" '+%a %b %d %Y') $maintainer - $version-1
		- Release $version. CHANGELOG.md says what is new.
	END
	rpmbuild --quiet -bb --target "${rpm_arches[$arch]}-linux" "$work/$program.spec" \
		--define "program $program" --define "program_version $version" --define "maintainer $maintainer" \
		--define "staged $root" --define "_topdir $work/rpm" --define "_tmppath $work" --define "_dbpath $work/rpm/db" \
		--define "_rpmdir $out" --define "_rpmfilename $rpm" > /dev/null
	echo "$out/$rpm"
}

stage gptpd
stage_service
stage gptpsim
stage_manuals
version=$("$work/native/gptpd" version | cut -d' ' -f2)
for program in "${programs[@]}"; do
	name_source_files "$program"
done
for arch in "${arches[@]}"; do
	for program in "${programs[@]}"; do
		GOOS=linux GOARCH=${arch/armhf/arm} GOARM=7 go build -trimpath -buildvcs=auto -ldflags='-s -w' -o "$out/$arch/$program" "./cmd/$program"
		for format in "${formats[@]}"; do
			"package_$format" "$program" "$arch"
		done
	done
done
shopt -s nullglob
(cd "$out" && sha256sum -- *.deb *.rpm */gptpd */gptpsim > SHA256SUMS)
