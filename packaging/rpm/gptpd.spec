Summary:        IEEE 802.1AS (gPTP) time synchronisation daemon
Group:          System/Daemons
Requires(post): /usr/bin/systemd-sysusers
Suggests:       gptpsim

%description
gptpd keeps a machine's hardware clocks, and optionally its system clock, in
step with a gPTP network, as an end station or as a bridge. It answers
linuxptp's pmc and phc2sys, and serves Prometheus metrics.

The service is not started on installation: name your interfaces in
/etc/gptpd/gptpd.toml, then run "systemctl enable --now gptpd".

%install
cp -a %{staged}/. %{buildroot}

# The scripts are written out, as the macros for systemd differ between distributions.
# Their argument is the number of versions that are installed once this step is done.
%post
systemd-sysusers gptpd.conf || :
if [ -d /run/systemd/system ]; then
	# Clocks that exist already get their new owner now rather than at the next boot.
	if [ -S /run/udev/control ] && udevadm control --reload; then
		udevadm trigger --settle --subsystem-match=ptp || :
	fi
	systemctl daemon-reload || :
fi

%preun
if [ "$1" = 0 ]; then
	systemctl --quiet --no-reload disable gptpd-wait.service gptpd.service || :
	if [ -d /run/systemd/system ]; then
		systemctl stop gptpd-wait.service gptpd.service gptpd-reply.socket gptpd-reply.service || :
	fi
fi

%postun
if [ -d /run/systemd/system ]; then
	systemctl daemon-reload || :
	if [ "$1" != 0 ]; then
		systemctl try-restart gptpd.service || :
	fi
fi

%files
%dir /etc/gptpd
%config(noreplace) /etc/gptpd/gptpd.toml
/usr/bin/gptpd
/usr/include/gptpd_time.h
/usr/lib/systemd/system/*
/usr/lib/sysusers.d/*
/usr/lib/udev/rules.d/*
/usr/share/bash-completion/completions/*
/usr/share/fish/vendor_completions.d/*
/usr/share/zsh/site-functions/*
/usr/share/gptpd
%doc /usr/share/doc/gptpd
%doc /usr/share/man/man*/*
%license /usr/share/licenses/gptpd
