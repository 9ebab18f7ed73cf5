#!/bin/busybox sh
# The guest's first process.
/bin/busybox --install -s /bin
export PATH=/usr/bin:/bin
mount -t proc proc /proc
mount -t sysfs sys /sys
mount -t devtmpfs dev /dev
echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6
sh /lab/modules.sh
[ -e /debian.tar ] || exec sh /lab/run.sh

# systemd takes over process 1. The script keeps this root in a mount namespace of its own.
mkdir /debian
mount -t tmpfs -o mode=755 root /debian
tar -xf /debian.tar -C /debian && rm /debian.tar
mkdir /debian/lab /debian/out
mount -o bind /lab /debian/lab
mount -o bind /out /debian/out
unshare -m setsid sh -c 'touch /lab/apart; exec sh /lab/run.sh' &
until [ -e /lab/apart ]; do sleep 0.01; done
cd /debian || exit
mount -o move . /
exec chroot . /lib/systemd/systemd
