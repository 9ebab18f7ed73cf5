Summary:        Simulator and planner for IEEE 802.1AS (gPTP) networks
Group:          Productivity/Networking/Diagnostic

%description
gptpsim runs gptpd's protocol core on a simulated network and reports each
clock's true error. It needs no privileges and touches no clock or interface.

%install
cp -a %{staged}/. %{buildroot}

%files
/usr/bin/gptpsim
/usr/share/bash-completion/completions/*
/usr/share/fish/vendor_completions.d/*
/usr/share/zsh/site-functions/*
%doc /usr/share/doc/gptpsim
%doc /usr/share/man/man*/*
%license /usr/share/licenses/gptpsim
