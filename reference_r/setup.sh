#!/usr/bin/env bash
# Install Debian 13's R and the packages in packages.txt into a folder of their own.
# Running it again adds what is missing. PYLSMEANS_R_ROOT overrides the folder.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
root=${PYLSMEANS_R_ROOT:-$(dirname "$here")/.r-root}
export DEBIAN_FRONTEND=noninteractive LC_ALL=C.UTF-8

if ! grep -qsx 'ID=debian' /etc/os-release || [ "$(id -u)" != 0 ]; then
    if command -v Rscript >/dev/null; then
        echo "Using $(command -v Rscript). It needs the R packages in $here/packages.txt."
        exit 0
    fi
    echo "Run this as root on Debian, or put an Rscript on PATH." >&2
    exit 1
fi

# debootstrap removes its working folder only when it has finished.
if [ ! -x "$root/usr/bin/apt-get" ] || [ -d "$root/debootstrap" ]; then
    apt-get update -qq
    command -v debootstrap >/dev/null || apt-get install -y -qq debootstrap
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
    if [ -z "$mirror" ]; then
        echo "apt's sources name no Debian mirror. Add one, or put an Rscript on PATH." >&2
        exit 1
    fi
    unshare --mount debootstrap --variant=minbase trixie "$root" "$mirror"
fi

installed=$(chroot "$root" dpkg-query -W -f '${db:Status-Status} ${Package}\n' |
    sed -n 's/^installed //p')
mapfile -t missing < <(grep -vxFf <(echo "$installed") "$here/packages.txt")
if [ ${#missing[@]} -gt 0 ]; then
    cp /etc/resolv.conf /etc/hosts "$root/etc/"
    chroot "$root" apt-get update -qq
    chroot "$root" apt-get install -y -qq --no-install-recommends "${missing[@]}"
    chroot "$root" apt-get clean
fi
echo "R is ready in $root."
