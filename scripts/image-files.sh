#!/usr/bin/env bash
# Fills the directory $2 with all that the image holds: the programs in $1, the libraries that they
# load, and the root certificates. It runs on Debian or Ubuntu.
set -euo pipefail
umask 022
programs=$1 root=$2

mkdir -p "$root"/{etc,usr/local/bin,var/lib/dpkg/status.d}
install "$programs"/cablegram{,-api,-dispatcher} "$root/usr/local/bin"

# The loader and the C library stay shared, so the programs are the same as outside the image.
for library in $(ldd "$root"/usr/local/bin/* | grep -oP '^\s.*?\K/\S+' | sort -u); do
  install -D "$library" "$root$library"
done
install -D --mode 644 {,"$root"}/etc/ssl/certs/ca-certificates.crt

# For licences, and so that a scanner knows their versions.
for package in libc6 libgcc-s1 ca-certificates; do
  dpkg-query --status "$package:$(dpkg --print-architecture)" >"$root/var/lib/dpkg/status.d/$package" 2>/dev/null ||
    dpkg-query --status "$package" >"$root/var/lib/dpkg/status.d/$package"
  install -D --mode 644 {,"$root"}"/usr/share/doc/$package/copyright"
done
install --mode 644 /etc/os-release "$root/etc"

echo 'hosts: files dns' >"$root/etc/nsswitch.conf"
echo 'nonroot:x:65532:65532::/:/sbin/nologin' >"$root/etc/passwd"
echo 'nonroot:x:65532:' >"$root/etc/group"
