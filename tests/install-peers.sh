#!/bin/sh
# Installs the real programs that the tests talk to. Debian only; needs root or sudo.
set -eu
cd "$(dirname "$0")/.."

PACKAGES="make gcc libc6-dev libcups2-dev python3-dev python3-venv git openssl procps strace util-linux
cups cups-client cups-daemon cups-filters cups-ipp-utils cups-ppdc libpam-wrapper
printer-driver-dymo printer-driver-escpr
ghostscript poppler-utils libpangocairo-1.0-0 fonts-dejavu-core fonts-urw-base35
nginx-light libnginx-mod-stream chromium curl nodejs snmpd wrk postgresql
iproute2 avahi-daemon avahi-utils dbus-daemon bind9-utils libpappl1
systemd docker-compose buildah mmdebstrap"

if ! command -v apt-get >/dev/null; then
    echo "No apt-get here: tests that lack their peer will skip." >&2
    exit 0
fi
as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }
installed() { dpkg-query -W -f '${Status}\n' "$1" 2>/dev/null | grep -q 'ok installed'; }

wanted=
for package in $PACKAGES; do installed "$package" || wanted="$wanted $package"; done
if [ -n "$wanted" ] || [ ! -d .peers/lpr ] || [ ! -d .peers/lprng ] || [ ! -d .peers/lprint ]; then
    as_root apt-get update -qq
fi
if [ -n "$wanted" ]; then
    # The tests start their own daemons, so the packages' must not start.
    if [ ! -e /usr/sbin/policy-rc.d ]; then
        trap 'as_root rm -f /usr/sbin/policy-rc.d' EXIT
        as_root sh -c 'printf "#!/bin/sh\nexit 101\n" > /usr/sbin/policy-rc.d; chmod +x /usr/sbin/policy-rc.d'
    fi
    # shellcheck disable=SC2086
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $wanted
fi

# These are only unpacked. The first two conflict with each other and with CUPS as packages, and
# LPrint's would have its daemon started at each boot, listening on every interface.
mkdir -p .peers
for package in lpr lprng lprint; do
    [ -d ".peers/$package" ] && continue
    (cd .peers && apt-get download -qq "$package" && dpkg -x "$package"_*.deb "$package" && rm "$package"_*.deb)
done
