# Runs the scenario, hands /out to the host and ends the guest.
sh -e /lab/script.sh > /out/script.log 2>&1 || touch /out/failed
cat /proc/labnic_truth > /out/truth
dmesg > /out/dmesg
tar -cf /result.tar -C /out . && cat /result.tar > "$(echo /dev/vport*)"
poweroff -f
